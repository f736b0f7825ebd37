"""Text from the network, made safe to show."""

_MOST_CHARACTERS = 600


def printable(text: str) -> str:
    """Text from the network, cut short and with nothing left in it that a terminal would obey."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:_MOST_CHARACTERS])
    return shown + "…" * (len(text) > _MOST_CHARACTERS)
