"""From a file's cells to numbers, categories and ids."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .._common import Array, listing, warn
from ..data.table import YES_NO
from ..exceptions import DataError, PairProbitWarning
from ._needs import Use, tidy

MISSING = frozenset(["", "NA", ".", "NaN", "nan"])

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


def _as_id(value: Any, name: str) -> str:
    if not isinstance(value, float):
        return str(value)
    if abs(value) >= 1e15:
        raise DataError(
            f"Column {name!r} stores ids such as {value:.0f} as floating-point numbers, which may "
            "have lost digits. Save the ids as text."
        )
    return str(value).removesuffix(".0")


def _ids(cells: pd.Series, name: str) -> pd.Categorical:
    """Ids as text, so that they keep their leading zeros and every digit."""
    codes, found = pd.factorize(cells)
    given = np.asarray(found).tolist()
    ids = [v.strip() if isinstance(v, str) else _as_id(v, name) for v in given]
    if ids != given or not MISSING.isdisjoint(ids):
        merged, ids = pd.factorize(np.array([None if v in MISSING else v for v in ids], object))
        codes = np.append(merged, -1)[codes]
    return pd.Categorical.from_codes(codes, pd.Index(ids, dtype=object), validate=False)


def _as_number(value: Any, mark: str) -> float | None:
    if isinstance(value, str):
        return _number(value, mark)
    return float(value) if isinstance(value, Real | Decimal) else None


def _categories(values: list[Any], codes: Array, cells: pd.Series, name: str) -> pd.Categorical:
    """Cells with these `values`, of which some may be None, or alike now that they are tidy."""
    labels = [value if value is None else str(value) for value in values]
    levels = sorted(set(labels) - {None}, key=str)
    if isinstance(cells.dtype, pd.CategoricalDtype):
        order = {tidy(level): j for j, level in enumerate(cells.cat.categories)}
        levels.sort(key=lambda level: order.get(level or "", -1))
    folded = Counter(str(level).casefold() for level in levels)
    if alike := [level for level in levels if folded[str(level).casefold()] > 1]:
        warn(PairProbitWarning(f"Column {name!r} has {listing(alike)} as separate categories."))
    return pd.Categorical([*labels, None], levels)[codes]


@dataclass(frozen=True)
class Reader:
    """Interprets the columns of one file."""

    decimal: str | None  # None until something shows it
    usual: str | None  # the mark that a file of this kind has
    place: Callable[[int], str]  # where a row of the frame is in the file, such as "line 7"

    def column(self, cells: pd.Series, name: str, use: Use) -> Any:
        if cells.dtype.kind in "iuM" or (cells.dtype.kind == "f" and not use.id_only):
            return cells.array
        if use.id_only:
            return _ids(cells, name)
        codes, found = pd.factorize(cells)
        values = [tidy(v) if isinstance(v, str) else v for v in np.asarray(found).tolist()]
        values = [None if v in MISSING else v for v in values]
        answers: list[Any] = [YES_NO.get(str(v).lower()) for v in values]
        if spelling := {YES_NO[w.lower()]: w for w in use.words if w.lower() in YES_NO}:
            # The formula compares with a yes or no, so keep these as text, spelled its way.
            spelling = {True: "yes", False: "no"} | spelling
            spelled = [spelling.get(a, v) for a, v in zip(answers, values, strict=True)]
            return _categories(spelled, codes, cells, name)

        texts = [(name, v) for v in values if isinstance(v, str)]
        mark = self.decimal or (use.as_number and decimal_mark(texts, self.usual)) or "."
        numbers = [_as_number(value, mark) for value in values]
        if set(numbers) <= {None, 0, 1}:
            numbers = [n if a is None else float(a) for n, a in zip(numbers, answers, strict=True)]
        read = np.array([*numbers, None], dtype=float)
        word = np.isnan(read) & np.array([v is not None for v in [*values, None]])
        if word.any():
            if use.as_number and not np.isnan(read).all():
                self._refuse_mixed(cells, name, word[codes], ~np.isnan(read)[codes], mark)
        elif not any(re.fullmatch(r"0\d+|\d{16,}", text) for _, text in texts) or (
            use.as_number and not use.identifies
        ):
            whole = np.isnan(read) | ((read == np.round(read)) & (np.abs(read) < 2**53))
            return pd.array(read[codes], dtype="Int64") if whole.all() else read[codes]
        elif use.as_number:
            raise DataError(f"Column {name!r} is both an id and a number. Copy it to a new column.")
        return _categories(values, codes, cells, name)

    def _refuse_mixed(
        self, cells: pd.Series, name: str, word: Array, number: Array, mark: str
    ) -> NoReturn:
        def first(chosen: Array) -> tuple[str, str]:
            row = chosen.argmax()
            return str(cells.iloc[row]).strip(), self.place(cells.index[row])

        (text, line), (other, other_line) = first(word), first(number)
        kind = "yes and no" if other.lower() in YES_NO else "numbers"
        fault = f"holds {kind}, but has {text!r} on {line}"
        if word.sum() > number.sum():
            fault = f"mixes text ({text!r} on {line}) with {kind} ({other!r} on {other_line})"
        flag = "" if _number(text, ".,".replace(mark, "")) is None else " or check --decimal"
        raise DataError(
            f"Column {name!r} {fault}. Correct it{flag}, or leave the cell empty if it is missing. "
            f"If these are categories, write C({name})."
        )
