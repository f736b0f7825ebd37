"""What a reader is asked for: which columns, and what a file does not say about itself."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from node_service.keys import Keys, Number, Text


def _text_encoding(name: str) -> str:
    try:
        "a".encode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(f'{name!r} is not known; use a name such as "cp1250" or "shift_jis"') from None
    return name


class Form(Keys):
    """How a file was saved, where that cannot be told from the file."""

    columns: list[str] | None = Field(default=None, min_length=1)
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_text_encoding)] | None = None
    sheet: Text | None = None
    missing_values: list[Number | str] = []  # noqa: RUF012 (pydantic copies it)
    last_line: Literal["keep", "drop"] | None = None


@dataclass(frozen=True)
class Labels:
    """The target holds class labels, and not numbers."""

    known: Sequence[object]
    """The only ones allowed; empty allows any."""
    if_too_many: str
    """What to advise."""


@dataclass(frozen=True)
class Columns:
    """The columns that a model needs."""

    features: Sequence[str] | None
    """Columns of numbers, in the order wanted. None means all that have no other role."""
    target: str | None = None
    labels: Labels | None = None
    needs_a_feature: bool = False
    fixed_by: str = ""
    """Who names the features, for messages, if the user does not."""
    may_be_empty: Collection[str] = ()
    """Features whose missing cells come through as NaN."""
    may_be_infinite: Collection[str] = ()
    optional_text: Sequence[str] = ()
    """Columns that are read as text, if the file has them."""
    drops_rows: bool = True
    """False if every row counts, so that a faulty one is an error whatever `problem.missing` says."""


@dataclass(frozen=True)
class Request:
    columns: Columns
    form: Form
    missing: Literal["error", "drop"] = "error"
    split_by: str | None = None
    """The column that says whose each row is."""

    @property
    def named_columns(self) -> dict[str, str]:
        """The columns that the table must have, each with the key that asks for it."""
        roles = ((self.columns.target, "target"), (self.split_by, "split_by"))
        named = {name: key for name, key in roles if name is not None}
        if self.columns.fixed_by:
            return dict.fromkeys(self.columns.features or [], "model") | named
        return named | dict.fromkeys(self.columns.features or [], "features")

    @property
    def drops_rows(self) -> bool:
        return self.missing == "drop" and self.columns.drops_rows

    @property
    def or_drop(self) -> str:
        """How to end the advice on a row that cannot be used."""
        if self.columns.drops_rows:
            return ', or set problem.missing = "drop" to skip such rows'
        return f", since {self.columns.fixed_by or 'the model'} needs every row"

    @property
    def classes(self) -> Sequence[object]:
        return self.columns.labels.known if self.columns.labels else ()
