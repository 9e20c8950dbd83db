"""What a user can settle about a file."""

from dataclasses import dataclass
from typing import Literal

from .._notes import Note, option

SEP, DECIMAL, ENCODING, SHEET = map(option, ["sep", "decimal", "encoding", "sheet"])
EITHER_DECIMAL = Note(option("decimal", "."), " or ", option("decimal", ","))


@dataclass(frozen=True)
class ReadOptions:
    """Each is detected if it is None."""

    sep: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
