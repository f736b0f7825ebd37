"""One node's rows, as the models receive them."""

import math
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

DISPATCH_COLUMNS = ("demand", "p_min", "p_max", "c2", "c1")
BINARY_WORDS = {"true": 1, "yes": 1, "false": 0, "no": 0}


@dataclass(frozen=True)
class Table:
    columns: tuple[str, ...]
    values: NDArray[np.float64]
    """Finite numbers, rows by columns. A node may have no rows."""
    target: NDArray[np.float64]
    """A number per row; with `labels`, the position of the row's label. Empty for `dispatch`."""
    labels: tuple[str, ...] = ()
    """The classes in these rows, as first spelled. No two have the same `label_key`."""
    dropped_rows: int = 0
    source: str = "the table"
    notes: tuple[str, ...] = ()
    """Warnings for the user, such as a half-written last line that was left out."""

    @property
    def warnings(self) -> tuple[str, ...]:
        count = f"{self.dropped_rows:,} row{'s' * (self.dropped_rows > 1)}"
        return self.notes + ((f"dropped {count} with missing values",) if self.dropped_rows else ())


def name_key(name: str) -> str:
    """Names are the same if they differ only in case or surrounding spaces."""
    return unicodedata.normalize("NFC", name).strip().casefold()


def label_key(label: object) -> str:
    """Class labels compare as names do; besides, 1, 1.0, true and yes are one class."""
    key = name_key(str(label))
    try:
        number = float(BINARY_WORDS.get(key, key))
    except ValueError:
        return key
    return repr(number + 0.0).removesuffix(".0") if math.isfinite(number) else key
