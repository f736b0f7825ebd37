"""Standard streams that outlast a full disk."""

import io
import os
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


def lossy(stream: TextIO) -> TextIO:
    """The same stream, except that what cannot be written is dropped. A closed pipe is still an error."""
    if stream.isatty():
        return stream
    raw = _LossyFile(stream.fileno())
    return io.TextIOWrapper(io.BufferedWriter(raw), stream.encoding, stream.errors, line_buffering=True)


class _LossyFile(io.FileIO):
    def __init__(self, descriptor: int) -> None:
        super().__init__(descriptor, "w", closefd=False)
        self._is_in_a_line = self._has_dropped = False

    def write(self, buffer: "ReadableBuffer", /) -> int:
        data = bytes(buffer)
        try:
            if self._has_dropped and self._is_in_a_line:
                os.write(self.fileno(), b"\n")  # or the line that was cut short would spoil the next
                self._is_in_a_line = False
            written = os.write(self.fileno(), data)
        except BrokenPipeError:
            raise
        except OSError:
            self._has_dropped = True
            return len(data)
        self._has_dropped, self._is_in_a_line = False, data[written - 1 : written] != b"\n"
        return written
