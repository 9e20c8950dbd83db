"""A table of results that prints its notes beneath it."""

import html
from collections.abc import Sequence
from typing import Self

import pandas as pd

from ._common import wrap


class NotedFrame(pd.DataFrame):
    """A DataFrame with sentences in ``attrs["notes"]``. Whatever is made from it is plain."""

    @classmethod
    def of(cls, frame: pd.DataFrame, notes: Sequence[str]) -> Self:
        noted = cls(frame)
        noted.attrs["notes"] = list(map(str, notes))
        return noted

    def _text(self) -> str:
        return repr(pd.DataFrame(self))

    def _html(self) -> str:
        return self.to_html()

    def __repr__(self) -> str:
        return f"{self._text()}\n\n{wrap(*self.attrs.get('notes', []))}".rstrip()

    def _repr_html_(self) -> str:
        notes = self.attrs.get("notes", [])
        return self._html() + "".join(f"<p>{html.escape(note)}</p>" for note in notes)
