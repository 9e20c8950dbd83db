"""From a file's cells to numbers, categories and ids."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.table import YES_NO
from ..exceptions import DataError
from ._needs import Use

MISSING = ("", "NA", ".", "NaN", "nan")

# Such as 1,234, which could be a thousand and more or one and a bit.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other} '’\xa0\u202f]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def _number(text: str, mark: str) -> float | None:
    text = text.replace("−", "-")
    if not _NUMBER[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))


def decimal_mark(texts: Iterable[tuple[str, str]], usual: str | None) -> str | None:
    """The mark that these (column, cell) pairs show, or None if they hold no mark at all.

    A cell such as 1,234 is taken as a decimal only if its mark is the `usual` one for the file.
    """
    shown, doubtful = {}, {}
    for name, text in texts:
        for mark in ".,":
            if mark in text and _EITHER.fullmatch(text):
                doubtful[mark] = f"{text!r} in column {name!r}"
            elif mark in text and mark not in shown and _number(text, mark) is not None:
                shown[mark] = f"{text!r} in column {name!r}"
    if len(shown) > 1:
        raise DataError(
            f"The file mixes decimal points ({shown['.']}) with decimal commas ({shown[',']}). "
            "Make them alike; --decimal . or --decimal , will name the line to correct."
        )
    if not shown and (unusual := [doubtful[mark] for mark in doubtful if mark != usual]):
        raise DataError(
            f"The mark in {unusual[0]} could be a decimal mark or a thousands separator. Say which "
            "is the decimal mark with --decimal . or --decimal ,"
        )
    return next(iter(shown or doubtful), None)


def _as_id(value: Any, name: str) -> Any:
    if isinstance(value, float) and abs(value) >= 1e15:
        raise DataError(
            f"Column {name!r} stores ids such as {value:.0f} as floating-point numbers, which may "
            "have lost digits. Save the ids as text."
        )
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


@dataclass(frozen=True)
class Reader:
    """Interprets the columns of one file."""

    decimal: str | None  # None until something shows it
    usual: str  # the mark that a file of this kind has
    place: Callable[[int], str]  # where a row of the frame is in the file, such as "line 7"

    def column(self, cells: pd.Series, name: str, use: Use) -> Any:
        if cells.dtype.kind in "iufM" and not (use.identifies and cells.dtype.kind == "f"):
            return cells
        if cells.dtype.kind == "b":
            return cells.astype("Int64")
        codes, found = pd.factorize(cells)
        values = [v.strip() if isinstance(v, str) else v for v in np.asarray(found).tolist()]
        values = [None if v in MISSING else v for v in values]
        if use.identifies:
            ids = [v if v is None or isinstance(v, str) else _as_id(v, name) for v in values]
        if use.id_only:
            return _categories(ids, codes, sort=False)
        answers = [v if isinstance(v, bool) else YES_NO.get(str(v).lower()) for v in values]
        if use.words:  # keep yes and no as the formula spells them
            spelling = {YES_NO[w.lower()]: w for w in use.words if w.lower() in YES_NO}
            spelled = [spelling.get(a, v) for a, v in zip(answers, values, strict=True)]  # type: ignore[arg-type]
            if spelled != values or spelling:
                return _categories(spelled, codes)
        mark = self.decimal or decimal_mark(
            ((name, v) for v in values if isinstance(v, str)), self.usual
        )
        numbers = [
            _number(v, mark or ".") if isinstance(v, str) else _plain_number(v) for v in values
        ]
        if set(numbers) <= {None, 0, 1}:
            numbers = [n if a is None else float(a) for n, a in zip(numbers, answers, strict=True)]
        read = np.array([*numbers, None], dtype=float)
        word = np.isnan(read) & np.array([v is not None for v in [*values, None]])
        if not word.any():
            padded = any(isinstance(v, str) and re.fullmatch(r"0\d+|\d{16,}", v) for v in values)
            if not (padded and (use.identifies or not use.as_number)):
                whole = np.isnan(read) | ((read == np.round(read)) & (np.abs(read) < 2**53))
                return pd.array(read[codes], dtype="Int64") if whole.all() else read[codes]
            if use.as_number:
                raise DataError(
                    f"Column {name!r} serves as an id and as a number. Copy it under another name."
                )
        elif use.as_number and not np.isnan(read).all():
            self._refuse_mixed(cells, name, word[codes], ~np.isnan(read)[codes], answers)
        order = cells.cat.categories if isinstance(cells.dtype, pd.CategoricalDtype) else None
        return _categories(values, codes, order=order)

    def _refuse_mixed(
        self, cells: pd.Series, name: str, word: Any, number: Any, answers: list[Any]
    ) -> None:
        kind = "yes and no" if any(a is not None for a in answers) else "numbers"
        text, other = int(word.argmax()), int(number.argmax())
        stray = f"{cells.iloc[text]!r} on {self.place(cells.index[text])}"
        if word.sum() > number.sum():
            stray += f" and {cells.iloc[other]!r} on {self.place(cells.index[other])}"
        marks = _number(str(cells.iloc[text]).strip(), "," if self.decimal == "." else ".")
        raise DataError(
            f"Column {name!r} holds {kind}, but has {stray}. Correct it"
            + (" or check --decimal" if marks is not None else "")
            + f", or leave the cell empty if it is missing. If these are categories, write C({name})."
        )


def _plain_number(value: Any) -> float | None:
    try:
        return float(value)
    except TypeError:
        return None


def _categories(
    values: list[Any], codes: Any, sort: bool = True, order: Any = None
) -> pd.Categorical:
    """Cells with these `values`, of which some may be alike after tidying, or None."""
    labels = np.array([v if v is None else str(v) for v in values], dtype=object)
    merged, levels = pd.factorize(labels, sort=sort)
    column = pd.Categorical.from_codes(np.append(merged, -1)[codes], pd.Index(levels, dtype=object))
    if order is None:
        return column
    return column.set_categories(
        [v for v in dict.fromkeys(str(v).strip() for v in order) if v in levels]
    )
