"""Evaluating one factor of a formula, such as `x`, `C(g)` or `bs(age, 4)`."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from patsy.util import SortAnythingKey

from .._common import Array, Data, Label, listing, nearest, plural
from ..exceptions import DataError, FormulaError
from .formula import column_name, names_in, syntax
from .scope import PATSY_NAMES, Scope, is_builtin
from .table import Column, Table, as_column, is_missing, plain
from .transforms import Lesson, learns, remembering

_MOST_COPIES = 2_000_000  # larger frequency weights are scaled down for the transforms


@dataclass
class Factor:
    """A factor with all that it learned from the fitted data, in a form that pickles."""

    code: str
    column: Label  # the column's name, if the factor is nothing more
    variables: list[Label]  # the columns that it reads
    borrowed: list[str] = field(default_factory=list)  # names from the caller's scope
    memory: dict[str, Lesson] = field(default_factory=dict)  # of center(), bs() and so on
    levels: list[Label] | None = None

    @classmethod
    def resolve(cls, code: str, table: Table, names: Mapping[str, Any]) -> "Factor":
        """Find each name. An array of the caller's with a value a row joins the table."""
        if code in table:
            return cls(code, code, [code])
        values, functions = names_in(code)
        factor = cls(code, column_name(syntax(code)), [])
        for name in values:
            found = names.get(name)
            if name not in table and getattr(found, "shape", None) == (table.length,):
                table[name] = found
            if name in table:
                factor.variables.append(name)
            elif hasattr(found, "columns") and getattr(found, "shape", [0])[0] == table.length:
                raise FormulaError(
                    f"{code!r} reaches into the table {name!r}, whose missing values and dropped "
                    "rows cannot be followed. Refer to the data's columns by their names alone."
                )
            elif name != factor.column and name in names:
                factor.borrowed.append(name)
            elif name == factor.column or not is_builtin(name):
                raise FormulaError(f"There is no column {name!r}. {nearest(name, table.names)}")
        for name in functions:
            if callable(names.get(name)):
                factor.borrowed.append(name)
            elif not is_builtin(name):
                hint = {"factor": "C"}.get(name, f"np.{name}" if hasattr(np, name) else "")
                remedy = f"Write {hint}(...)." if hint else "Define or import it first."
                raise FormulaError(f"The formula calls {name!r}, which is unknown. {remedy}")
        return factor

    def evaluate(
        self, columns: Mapping[Label, Column], scope: Scope, repeats: Array | None = None
    ) -> Data:
        """The raw value. Given each row's `repeats`, stateful transforms first learn the data."""
        if self.column is not None:
            return columns[self.column]
        data = {name: pd.Series(columns[name], copy=True) for name in self.variables}
        names = PATSY_NAMES | scope.get(self.borrowed)
        tree = syntax(self.code)
        calls = [n for n in ast.walk(tree) if isinstance(n, ast.Call)]
        learners = [
            n.func for n in calls if isinstance(n.func, ast.Name) and learns(names.get(n.func.id))
        ]
        for place, node in enumerate(sorted(learners, key=lambda n: (n.lineno, n.col_offset))):
            function, node.id = names[node.id], f"_transform{place}"
            names[node.id] = remembering(function, self.memory, str(place))
        code = compile(ast.Expression(tree), "<formula>", "eval")

        def run(rows: dict[Label, pd.Series]) -> Data:
            return eval(code, {**names, "Q": (names | rows).get, **rows})  # type: ignore[dict-item]

        try:
            with np.errstate(all="ignore"):
                if learners and repeats is not None and (repeats != 1).any():
                    copies = np.ceil(repeats / max(1, repeats.sum() / _MOST_COPIES)).astype(int)
                    run({k: v.repeat(copies).reset_index(drop=True) for k, v in data.items()})
                return run(data)
        except Exception as error:
            raise FormulaError(
                f"Cannot evaluate {self.code!r} ({type(error).__name__}: {error}). Check the "
                f"expression and the values of {listing(self.variables)}."
            ) from error

    def vector(self, value: Data, count: int) -> Column:
        """A raw value as a plain column without gaps."""
        column = as_column(value, repr(self.code))
        self._check_length(column, count)
        if self.column is not None:
            return column
        self._refuse_gaps(is_missing(column).sum(), "undefined")
        return plain(column)

    def _check_length(self, value: Data, count: int) -> None:
        if len(value) != count:
            raise FormulaError(
                f"{self.code!r} gives {len(value):,} values for {count:,} rows. Refer to the "
                "data's columns by their names alone."
            )

    def _refuse_gaps(self, count: int, fault: str) -> None:
        if count:
            raise DataError(
                f"{self.code!r} is {fault} in {plural(count, 'row')}. Correct those values or "
                "the formula, or set them to missing to leave the rows out."
            )

    def numbers(self, value: Data, count: int) -> Array:
        """A numeric value as finite floats of shape (rows, width)."""
        if np.ndim(value) < 2:
            value = self.vector(value, count)
        try:
            if np.asarray(value).dtype.kind in "Mmc":
                raise TypeError
            array = np.asarray(value, dtype=float).reshape(len(value), -1)
        except (TypeError, ValueError):
            raise DataError(
                f"{self.code!r} must hold numbers, but it has values such as "
                f"{listing(pd.unique(np.ravel(value))[:3])}. Convert it, or use it as a "
                "category with C() in a formula."
            ) from None
        self._check_length(array, count)
        if not np.isfinite(array).all():
            self._refuse_gaps(np.isnan(array).any(axis=1).sum(), "undefined")
            self._refuse_gaps(np.isinf(array).any(axis=1).sum(), "infinite")
        return array

    def encode(self, value: Data, count: int, learn: bool = False) -> Array:
        """Numbers of shape (rows, width), or for a category each row's level number."""
        declared = hasattr(value, "contrast") and hasattr(value, "levels")  # made by C()
        if np.ndim(value) > 1 or not (learn or self.levels):
            return self.numbers(value, count)
        column = self.vector(value.data if declared else value, count)
        if learn and not declared and column.dtype.kind in "iufMmc":
            return self.numbers(column, count)
        codes, found = pd.factorize(column)
        labels = [v.item() if isinstance(v, np.number | np.bool_) else v for v in pd.Index(found)]
        if learn:
            if declared and value.levels is not None:
                self.levels = list(value.levels)
            elif isinstance(found, pd.Categorical):
                self.levels = [labels[i] for i in np.argsort(found.codes)]
            elif column.dtype == bool:
                self.levels = [False, True]
            else:
                if not declared:
                    self._refuse_mistyped(labels)
                self.levels = sorted(labels, key=SortAnythingKey if len(labels) < 1e4 else str)
        position = {level: i for i, level in enumerate(self.levels or [])}
        unknown = [label for label in labels if label not in position]
        if unknown:
            raise DataError(
                f"{self.code!r} has {listing(unknown)}, but its levels are {listing(position)}. "
                "Recode those rows or leave them out."
            )
        return np.array([position[label] for label in labels])[codes]

    def _refuse_mistyped(self, labels: list[Label]) -> None:
        """Numbers with a stray word, numbers as text and dates must not pass as categories."""
        words = [label for label in labels if isinstance(label, str)]
        stray = [w for w, v in zip(words, _as_numbers(words), strict=True) if np.isnan(v)]
        numerals = len(words) - len(stray)
        if len(words) < len(labels):
            fault = f"mixes text ({listing(words)}) with" if words else "holds"
            fault += f" values such as {next(v for v in labels if not isinstance(v, str))!r}"
        elif numerals > max(12, len(stray)):
            fault = "holds numbers as text" + (f", and also {listing(stray)}" if stray else "")
        else:
            return
        raise DataError(
            f"{self.code!r} {fault}. Convert it to numbers (pd.to_numeric), or write "
            f"C({self.code}) if these are categories."
        )


def _as_numbers(words: list[str]) -> Array:
    return np.asarray(pd.to_numeric(np.array(words, dtype=object), errors="coerce"), dtype=float)
