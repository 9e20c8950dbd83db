"""From a file's cells to numbers, categories and ids."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, listing, warn
from ..data.table import YES_NO, as_column
from ..exceptions import DataError, PairProbitWarning
from ._needs import Use, tidy
from ._numbers import EITHER, decimal_mark, number, usual_mark

MISSING = frozenset(["", "NA", ".", "NaN", "nan"])
EXCEL_ERROR = "#ERROR"

_REMEDY = "Correct it, or leave the cell empty if it is missing."
_ERRORS = frozenset([EXCEL_ERROR, "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!"])
_PERHAPS_MISSING = frozenset(["N/A", "n/a", "NULL", "null", "na", "?", "-"])
# A quantity with a unit, a date or a time, which should not pass for a category.
_MEASURE = re.compile(r"[$€£]?[+-]?[\d.,]*\d ?[%A-Za-zµ/€]*|\d+([-/.]\d+){2}.*|\d+(:\d\d)+")


def _caution(message: str) -> None:
    warn(PairProbitWarning(message))


@dataclass(frozen=True)
class Reader:
    """What is known of one file."""

    decimal: str | None  # None until something shows it
    sep: str | None
    place: Callable[[int], str]  # where a row of the frame is in the file, such as "line 7"

    def column(self, cells: pd.Series, name: str, use: Use) -> Any:
        if cells.dtype.kind in "iufMm" and not use.words:
            values = as_column(cells, name)
        else:
            try:
                codes, found = pd.factorize(cells)
            except TypeError:
                raise DataError(f"Column {name!r} holds lists. Give one value a cell.") from None
            column = _Column(self, name, use, cells, codes, np.asarray(found).tolist())
            values = column.ids() if use.id_only else column.interpret()
        if use.bare and values.dtype.kind in "if" and len(pd.unique(values[:1000])) <= 4:
            others = set(pd.Series(values).dropna().unique().tolist()) ^ {0, 1}
            if len(others) == 1 and abs(code := others.pop()) >= 7:
                _caution(
                    f"Column {name!r} holds 0, 1 and {code:g}, all read as numbers. If {code:g} "
                    "stands for missing, empty those cells."
                )
        return values


@dataclass
class _Column:
    """A column that the file's own reader did not find to be plain numbers."""

    reader: Reader
    name: str
    use: Use
    cells: pd.Series
    codes: Array  # each cell's place in `values`, or −1
    values: list[Any]  # the distinct ones

    def _rows(self, chosen: list[bool]) -> Array:
        return np.array([*chosen, False])[self.codes]

    def _first(self, chosen: list[bool]) -> str:
        row = self._rows(chosen).argmax()
        return (
            f"{str(self.cells.iloc[row]).strip()!r} on {self.reader.place(self.cells.index[row])}"
        )

    def _error(self, fault: str, remedy: str = _REMEDY) -> DataError:
        return DataError(f"Column {self.name!r} {fault}. {remedy}")

    def _refuse(self, marks: frozenset[str]) -> None:
        if not marks.isdisjoint(self.values):
            raise self._error(f"has {self._first([v in marks for v in self.values])}")

    def _as_id(self, value: Any) -> str:
        if isinstance(value, float) and abs(value) >= 1e15:
            fault = f"stores ids such as {value:.0f} as numbers, which may have lost digits"
            raise self._error(fault, "Save the ids as text.")
        return str(value).removesuffix(".0")

    def ids(self) -> pd.Categorical:
        """As text, so that they keep their leading zeros and every digit."""
        given, codes = self.values, self.codes
        self.values = ids = [v.strip() if isinstance(v, str) else self._as_id(v) for v in given]
        self._refuse(_ERRORS | _PERHAPS_MISSING)
        if ids != given or not MISSING.isdisjoint(ids):
            merged, ids = pd.factorize(np.array([None if v in MISSING else v for v in ids], object))
            codes = np.append(merged, -1)[codes]
        return pd.Categorical.from_codes(codes, pd.Index(ids, dtype=object), validate=False)

    def interpret(self) -> Any:
        """As numbers if all are numbers or yes and no, and otherwise as categories."""
        use, name = self.use, self.name
        tidied = (tidy(v) if isinstance(v, str) else v for v in self.values)
        self.values = values = [None if v in MISSING else v for v in tidied]
        answers: list[Any] = [YES_NO.get(str(v).lower()) for v in values]
        texts = [v for v in values if isinstance(v, str)]
        mark = self.reader.decimal
        if mark is None and use.as_number:
            mark = decimal_mark(((name, text) for text in texts), self.reader.sep)
        mark = mark or usual_mark(self.reader.sep)
        numbers = [_as_number(value, mark) for value in values]
        if any(word.lower() in YES_NO for word in use.words):
            # The formula compares with a yes or no, so keep them as text, spelled its way.
            spelling = {YES_NO.get(w.lower(), ""): w for w in ["yes", "no", *use.words]}
            self.values = [spelling.get(a, v) for a, v in zip(answers, values, strict=True)]
            if set(numbers) == {None} and not use.computed:
                return self._categories()
        elif set(numbers) <= {None, 0, 1}:
            numbers = [n if a is None else float(a) for n, a in zip(numbers, answers, strict=True)]
        read = [n is not None for n in numbers]
        unread = [v is not None and n is None for v, n in zip(values, numbers, strict=True)]

        coded = isinstance(self.cells.dtype, pd.CategoricalDtype) and set(answers) == {None}
        if any(unread) or (coded and not (use.computed or use.outcome)):
            if use.computed or (use.bare and not coded):
                self._check_words(read, unread, answers, mark)
            return self._categories()
        padded = any(re.fullmatch(r"0\d+|\d{16,}", text) for text in texts)
        if use.words or (padded and (use.identifies or not use.as_number)):
            if use.as_number or any(number(word, ".") is None for word in use.words):
                fault = (
                    f"is compared with the text {listing(use.words)}" if use.words else "is an id"
                )
                raise self._error(
                    f"{fault}, but is used or stored as numbers", "Change the formula."
                )
            return self._categories()
        grouped = [
            isinstance(v, str) and mark not in v and bool(EITHER.fullmatch(v)) for v in values
        ]
        if any(grouped) and any(mark in text for text in texts):
            _caution(f"In column {name!r}, {self._first(grouped)} was read as thousands.")
        floats = np.array([*numbers, None], dtype=float)
        whole = np.isnan(floats) | ((floats == np.round(floats)) & (np.abs(floats) < 2**53))
        return pd.array(floats[self.codes], dtype="Int64") if whole.all() else floats[self.codes]

    def _check_words(
        self, read: list[bool], unread: list[bool], answers: list[Any], mark: str
    ) -> None:
        """Refuse text where the formula may want numbers, unless it is plainly categories."""
        words = [value for value, is_word in zip(self.values, unread, strict=True) if is_word]
        answered = [answer is not None for answer in answers]
        share = self._rows(unread).sum() / (self._rows(unread) | self._rows(read)).sum()
        if any(u and a for u, a in zip(unread, answered, strict=True)):
            fault = f"holds yes and no, but has {self._first(read)}" if any(read) else ""
        elif any(r and not a for r, a in zip(read, answered, strict=True)):
            fault = f"holds numbers, but has {self._first(unread)}"
            if share > 0.5:
                fault = f"mixes text ({self._first(unread)}) with numbers ({self._first(read)})"
        elif any(read):  # beside yes and no, a common third answer makes a category
            stray = share < 0.05 or self.use.outcome or self.use.computed
            fault = f"holds yes and no, but has {self._first(unread)}" if stray else ""
        else:
            measured = all(not isinstance(w, str) or _MEASURE.fullmatch(w) for w in words)
            fault = f"must hold plain numbers, but has {self._first(unread)}"
            fault = fault if measured or self.use.computed else ""
        if fault:
            other = any(number(str(word), ".,".replace(mark, "")) is not None for word in words)
            remedy = _REMEDY + " Or check --decimal." * other
            if not (self.use.outcome or self.use.computed):
                remedy += f" If these are categories, write C({self.name})."
            raise self._error(fault, remedy)

    def _categories(self) -> pd.Categorical:
        """The values as levels, of which some may be alike now that they are tidy."""
        self._refuse(_ERRORS)
        labels = [v if v is None else str(v) for v in self.values]
        levels = sorted({label for label in labels if label is not None})
        if isinstance(self.cells.dtype, pd.CategoricalDtype):
            order = {tidy(level): j for j, level in enumerate(self.cells.cat.categories)}
            levels.sort(key=lambda level: order.get(level, -1))
        folded = Counter(level.casefold() for level in levels)
        if odd := [v for v in levels if folded[v.casefold()] > 1 or v in _PERHAPS_MISSING]:
            _caution(f"Column {self.name!r} has {listing(odd)} among its categories.")
        return pd.Categorical([*labels, None], levels)[self.codes]


def _as_number(value: Any, mark: str) -> float | None:
    if isinstance(value, str):
        return number(value, mark)
    return float(value) if isinstance(value, Real | Decimal) else None
