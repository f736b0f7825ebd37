"""Watches the cryptography of every node at once, for the one thing that must never happen."""

import contextlib
from unittest.mock import patch

from node_service.consensus.masking import Masking
from node_service.protocol.private import keyring


@contextlib.contextmanager
def no_mask_or_nonce_used_twice():
    """For two different values, that is. Gives the masks and nonces seen, with what each has hidden."""
    hidden, reused = {}, []
    masked, aead = Masking.masked, keyring.Aead

    def note(secret, value):
        if hidden.setdefault(secret, value) != value:
            reused.append(secret)  # raising here would only make a standing node withdraw

    def watched_mask(self, *value):
        def watched(stream):
            def take(length):
                mask = stream.take(length)
                note(("mask", stream.sign, mask[:16]), value)
                return mask

            return stream._replace(take=take)

        streams, self._streams = self._streams, [*map(watched, self._streams)]
        try:
            return masked(self, *value)
        finally:
            self._streams = streams

    class WatchedAead(aead):
        def __init__(self, key):
            super().__init__(key)
            self.key = key

        def encrypt(self, nonce, plain):
            note(("nonce", self.key, nonce), plain)
            return super().encrypt(nonce, plain)

    with (
        patch.object(Masking, "masked", watched_mask),
        patch("node_service.protocol.private.sealed_frames.Aead", WatchedAead),
    ):
        yield hidden
    assert not reused, f"a {reused[0][0]} has hidden two different values"
