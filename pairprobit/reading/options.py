"""What a user can settle about a file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from .._notes import Note, option

SEP, DECIMAL, ENCODING, SHEET = map(option, ["sep", "decimal", "encoding", "sheet"])
CODES = option("missing")
EITHER_DECIMAL = Note(option("decimal", "."), " or ", option("decimal", ","))

Code = str | float
Codes = Code | Iterable[Code] | Mapping[str, Code | Iterable[Code]]


@dataclass(frozen=True)
class ReadOptions:
    """The first four are detected if they are None."""

    sep: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: Mapping[str | None, list[str]] = field(default_factory=dict)  # None is every column
    wide: Sequence[str] = ()  # the suffixes of each member's columns


def codes_by_column(missing: Codes | None) -> dict[str | None, list[str]]:
    """From a dict by column, or from codes; text may be as the command takes it, like "x=-8,-9"."""
    found: dict[str | None, list[str]] = {}
    entries = list(missing.items()) if isinstance(missing, Mapping) else [(None, missing)]
    for column, codes in entries if missing is not None else []:
        for code in [codes] if isinstance(codes, str) or not isinstance(codes, Iterable) else codes:
            name, _, text = str(code).rpartition("=") if column is None else (column, "", str(code))
            typed = filter(None, map(str.strip, text.split(",")))
            found.setdefault(name.strip() or None, []).extend(typed)
    return found
