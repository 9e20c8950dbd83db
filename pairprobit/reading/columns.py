"""From a file's cells to numbers, categories and ids."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from .._common import Array, Label, listing, warn
from .._notes import Note, fill
from ..data.table import YES_NO, Column, as_column
from ..exceptions import DataError, PairProbitWarning
from .cells import Cells
from .decoding import undecodable
from .needs import Use, tidy
from .numbers import EITHER, decimal_mark, number, usual_mark
from .options import CODES, DECIMAL

MISSING = frozenset(["", "NA", ".", "NaN", "nan", "N/A", "n/a"])
EXCEL_ERROR = "#ERROR"

_REMEDY = fill("Correct it; or if it is missing, empty the cell or declare it in {}.", CODES)
_ERRORS = frozenset([EXCEL_ERROR, "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!"])
_PERHAPS_MISSING = frozenset(["NULL", "null", "na", "?", "-"])
_TOTALS = frozenset(["Total", "TOTAL", "total", "Totals", "Subtotal", "Grand Total", "Sum", "Mean"])
# A quantity with a unit, a date or a time, which should not pass for a category.
_MEASURE = re.compile(r"[$€£]?[+-]?[\d.,]*\d ?[%A-Za-zµ/€]*|\d+([-/.]\d+){2}.*|\d+(:\d\d)+")


def _caution(message: str) -> None:
    warn(PairProbitWarning(message))


def interpret(cells: pd.Series, name: str, use: Use, file: Cells) -> Column:
    if cells.dtype.kind in "iufMm" and not use.words:
        return as_column(cells, name)
    try:
        codes, found = pd.factorize(cells)
        column = _Column(file, name, use, cells, codes, np.asarray(found).tolist())
        column.check_decoded()
        return column.ids() if use.id_only else column.interpret()
    except (TypeError, DataError) as error:
        if use.guessed:  # it may never be used, so it is left as it is
            return cells.to_numpy(object)
        if isinstance(error, DataError):
            raise
        raise DataError(f"Column {name!r} holds lists. Give one value a cell.") from None


@dataclass(frozen=True)
class _Value:
    """One of a column's distinct values, and what it could mean."""

    code: int  # as in `_Column.codes`
    cell: Label  # tidied
    number: float | None
    answer: bool | None  # if it is a yes or a no


@dataclass(frozen=True)
class _Column:
    """A column that the file's own reader did not find to be plain numbers."""

    reader: Cells
    name: str
    use: Use
    cells: pd.Series
    codes: Array  # each cell's place in `distinct`, or −1
    distinct: list[Label]

    def _rows(self, values: list[_Value]) -> Array:
        return np.isin(self.codes, [value.code for value in values])

    def _first(self, values: list[_Value]) -> str:
        row = self._rows(values).argmax()
        place = self.reader.place(self.cells.index[row])
        return f"{str(self.cells.iloc[row]).strip()!r} on {place}"

    def _error(self, fault: str, remedy: str = _REMEDY) -> DataError:
        return DataError(f"Column {self.name!r} {fault}. ", remedy)

    def _refuse(self, cells: Sequence[Label], marks: frozenset[str], remedy: str = _REMEDY) -> None:
        if not marks.isdisjoint(cells):
            bad = [_Value(j, cell, None, None) for j, cell in enumerate(cells) if cell in marks]
            raise self._error(f"has {self._first(bad)}", remedy)

    def check_decoded(self) -> None:
        if self.cells.dtype.kind == "O" and "\ufffd" in "".join(map(str, self.distinct)):
            row = self.cells.astype(str).str.contains("\ufffd", na=False).to_numpy().argmax()
            raise undecodable(self.reader.place(self.cells.index[row]).capitalize())

    def _as_id(self, cell: Label) -> str:
        if isinstance(cell, float) and abs(cell) >= 1e15:
            fault = f"stores ids such as {cell:.0f} as numbers, which may have lost digits"
            raise self._error(fault, "Save the ids as text.")
        return str(cell).removesuffix(".0")

    def ids(self) -> pd.Categorical:
        """As text, so that they keep their leading zeros and every digit."""
        codes = self.codes
        ids = [v.strip() if isinstance(v, str) else self._as_id(v) for v in self.distinct]
        self._refuse(ids, _ERRORS | _PERHAPS_MISSING)
        self._refuse(ids, _TOTALS, "If that row holds totals, delete it.")
        if ids != self.distinct or not MISSING.isdisjoint(ids):
            merged, ids = pd.factorize(np.array([None if v in MISSING else v for v in ids], object))
            codes = np.append(merged, -1)[codes]
        return pd.Categorical.from_codes(codes, pd.Index(ids, dtype=object), validate=False)

    def interpret(self) -> Column:
        """As numbers if all are numbers or yes and no, and otherwise as categories."""
        use, sep = self.use, self.reader.sep
        cells = [tidy(v) if isinstance(v, str) else v for v in self.distinct]
        texts, mark = [cell for cell in cells if isinstance(cell, str)], self.reader.decimal
        if mark is None and (use.as_number or use.guessed):
            mark = decimal_mark(((self.name, text) for text in texts), sep)
        mark = mark or usual_mark(sep)
        values = [
            _Value(code, cell, _as_number(cell, mark), YES_NO.get(str(cell).lower()))
            for code, cell in enumerate(cells)
            if cell not in MISSING
        ]
        numbers = {value.number for value in values}
        if any(word.lower() in YES_NO for word in use.words):
            # The formula compares with a yes or no, so keep them as text, spelled its way.
            words = ["yes", "no", *use.words]
            spelling: dict[object, Label] = {YES_NO.get(w.lower(), ""): w for w in words}
            values = [replace(v, cell=spelling.get(v.answer, v.cell)) for v in values]
            if numbers <= {None} and not use.computed:
                return self._categories(values)
        elif numbers <= {None, 0, 1}:
            values = [v if v.answer is None else replace(v, number=float(v.answer)) for v in values]

        labelled = isinstance(self.cells.dtype, pd.CategoricalDtype)
        labelled &= all(value.answer is None for value in values)
        has_words = any(value.number is None for value in values)
        if has_words or (labelled and not (use.computed or use.outcome)):
            if use.computed or (use.bare and not labelled):
                self._check_words(values, mark)
            return self._categories(values)
        padded = any(re.fullmatch(r"0\d+|\d{16,}", text) for text in texts)
        if use.words or (padded and (use.identifies or not use.as_number)):
            if use.as_number or any(number(word, ".") is None for word in use.words):
                compared = f"is compared with the text {listing(use.words)}"
                fault = f"{compared if use.words else 'is an id'}, but is used or stored as numbers"
                raise self._error(fault, "Change the formula.")
            return self._categories(values)
        return self._numbers(values, mark)

    def _numbers(self, values: list[_Value], mark: str) -> Column:
        texts = {value: value.cell for value in values if isinstance(value.cell, str)}
        grouped = [v for v, text in texts.items() if mark not in text and EITHER.fullmatch(text)]
        if grouped and any(mark in text for text in texts.values()):
            _caution(f"In column {self.name!r}, {self._first(grouped)} was read as thousands.")
        floats = np.full(len(self.distinct) + 1, np.nan)
        floats[[value.code for value in values]] = [value.number for value in values]
        whole = np.isnan(floats) | ((floats == np.round(floats)) & (np.abs(floats) < 2**53))
        return pd.array(floats[self.codes], dtype="Int64") if whole.all() else floats[self.codes]

    def _check_words(self, values: list[_Value], mark: str) -> None:
        """Refuse text where the formula may want numbers, unless it is plainly categories."""
        read = [value for value in values if value.number is not None]
        words = [value for value in values if value.number is None]
        share = self._rows(words).sum() / self._rows(values).sum()
        needs_numbers = self.use.outcome or self.use.computed
        if any(word.answer is not None for word in words):
            fault = f"holds yes and no, but has {self._first(read)}" if read else ""
        elif any(value.answer is None for value in read):
            fault = f"holds numbers, but has {self._first(words)}"
            if share > 0.5:
                fault = f"mixes text ({self._first(words)}) with numbers ({self._first(read)})"
        elif read:  # beside yes and no, a common third answer makes a category
            stray = share < 0.05 or needs_numbers
            fault = f"holds yes and no, but has {self._first(words)}" if stray else ""
        else:
            measured = all(not isinstance(w.cell, str) or _MEASURE.fullmatch(w.cell) for w in words)
            fault = f"must hold plain numbers, but has {self._first(words)}"
            fault = fault if measured or self.use.computed else ""
        if fault:
            remedy = Note(_REMEDY)
            if any(number(str(word.cell), ".,".replace(mark, "")) is not None for word in words):
                remedy = Note(remedy, " Or check ", DECIMAL, ".")
            if not needs_numbers:
                remedy = Note(remedy, f" If these are categories, write C({self.name}).")
            raise self._error(fault, remedy)

    def _categories(self, values: list[_Value]) -> Column:
        """The values as levels, of which some may be alike now that they are tidy."""
        labels: list[str | None] = [None] * (len(self.distinct) + 1)
        for value in values:
            labels[value.code] = str(value.cell)
        self._refuse(labels, _ERRORS)
        declared = isinstance(self.cells.dtype, pd.CategoricalDtype)
        if self.use.guessed and not declared:  # as text, which a model will check in its turn
            return np.array(labels, dtype=object)[self.codes]
        levels = sorted({str(value.cell) for value in values})
        if declared:
            order = {tidy(level): j for j, level in enumerate(self.cells.cat.categories)}
            levels.sort(key=lambda level: order.get(level, -1))
        folded = Counter(level.casefold() for level in levels)
        if odd := [level for level in levels if folded[level.casefold()] > 1]:
            _caution(f"Column {self.name!r} has {listing(odd)} among its categories.")
        if None in labels[:-1] or self.codes.min() < 0:  # what fills gaps must be a level too
            levels += sorted(set(self.use.words) - set(levels))
        return pd.Categorical(labels, levels)[self.codes]


def _as_number(cell: Label, mark: str) -> float | None:
    if isinstance(cell, str):
        return number(cell, mark)
    return float(cell) if isinstance(cell, Real | Decimal) else None
