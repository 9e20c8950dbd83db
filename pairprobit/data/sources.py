"""The ways to a sample: a formula, arrays, wide arrays or four counts; and new data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._common import Array, Data, Label, Missing, PerRow, listing, whole_number
from ..exceptions import DataError, FormulaError, PairProbitError
from .design import Design, formula_design, numeric_design
from .factors import Factor
from .formula import parse
from .groups import PAIR
from .sample import Rows, Sample, as_outcome, select_rows
from .scope import EvalEnv, Scope, namespace
from .table import Column, Table, is_missing, plain

CELLS = ("both", "treated_only", "control_only", "neither")


def _id_columns(table: Table, groups: Data) -> list[Column]:
    if isinstance(groups, pd.DataFrame):
        return [table.per_row(column, "groups") for _, column in groups.items()]
    return [table.per_row(groups, "groups")]


def from_formula(
    formula: str,
    data: Data,
    subset: PerRow | None = None,
    *,
    groups: PerRow | None = None,
    treatment: Label = None,
    freq_weights: PerRow | None = None,
    missing: Missing = "drop",
    eval_env: EvalEnv = 0,
    largest: int = PAIR,
    conditional: bool = True,
) -> Sample:
    """With `conditional`, categories get a reference level whatever the intercept."""
    parts, table, names = parse(formula), Table(data), namespace(eval_env)
    if parts.groups and groups is not None:
        raise FormulaError("Name the pair once: after a bar in the formula, or in groups=.")
    if not parts.groups and groups is None:
        raise FormulaError(
            f"The formula does not say which rows are matched. Add a bar and the column of ids, "
            f"as in '{formula.strip()} | pair'."
        )
    group_columns = (groups,) if isinstance(groups, str) else parts.groups
    ids = [table[name] for name in group_columns] or _id_columns(table, groups)
    outcome = Factor.resolve(parts.outcome, table, names)
    factors = {code: Factor.resolve(code, table, names) for code in parts.factors}
    everything = [outcome, *factors.values()]
    variables = list(dict.fromkeys(name for f in everything for name in f.variables))
    rows = select_rows(
        table,
        ids,
        variables,
        largest,
        outcome=outcome.column,
        subset=subset,
        freq_weights=freq_weights,
        missing=missing,
    )
    columns, count = {name: rows.column(name) for name in variables}, len(rows.kept)

    repeats = rows.weights[rows.groups.codes]

    def scope_of(*owners: Factor) -> Scope:
        return Scope({name: names[name] for owner in owners for name in owner.borrowed})

    y = outcome.vector(outcome.evaluate(columns, scope_of(outcome), repeats), count)
    y = as_outcome(y, parts.outcome)
    coded_with_intercept = conditional or parts.intercept
    design, values = formula_design(
        parts.terms,
        factors,
        columns,
        repeats,
        scope_of(*factors.values()),
        treatment,
        coded_with_intercept,
    )
    label = str(outcome.column or parts.outcome)
    x = design.matrix(values)
    return Sample(rows, design, y, x, label, parts.intercept, group_columns, formula)


def _named_columns(exog: Data, labels: list[Label] | None = None) -> tuple[Table, list[Label]]:
    """A matrix as a table, and its own columns, which unlike the table's leave out an index.

    Unnamed columns take `labels`, or else x1, x2 and so on.
    """
    if isinstance(exog, pd.Series):
        exog = exog.to_frame(labels[0] if labels else "x1" if exog.name is None else exog.name)
    if isinstance(exog, Mapping) or hasattr(exog, "columns"):
        table = Table(exog)
        return table, list(exog.columns) if isinstance(exog, pd.DataFrame) else table.names
    if isinstance(exog, list | tuple):
        exog = np.array(exog, dtype=object)
    if np.ndim(exog) not in (1, 2):
        raise DataError("exog must be a matrix with one row for each member.")
    columns = list(exog.T) if np.ndim(exog) == 2 else [exog]
    names: list[Label] = [f"x{j + 1}" for j in range(len(columns))]
    if labels is not None and len(labels) == len(columns):
        names = labels
    elif labels is not None and not (len(columns) == len(labels) + 1 and {*labels} < {*names}):
        raise DataError(f"exog needs the columns {listing(labels)}, but has {len(columns)}.")
    return Table(dict(zip(names, columns, strict=True))), names


def _constant(exog: Data, table: Table, labels: list[Label], treatment: Label) -> list[Label]:
    """The column that statsmodels' add_constant added, if any: the first or the last."""
    unnamed = isinstance(exog, np.ndarray)
    return [
        label
        for label in labels[:1] + labels[-1:]
        if len(labels) > 1
        and (label in ("const", "Intercept") or (unnamed and label != treatment))
        and np.array_equal(table[label], np.ones(table.length))
    ][:1]


def _fresh(name: str, table: Table) -> str:
    while name in table:
        name += "_"
    return name


def from_arrays(
    endog: PerRow,
    exog: Data,
    groups: PerRow,
    *,
    treatment: Label = None,
    freq_weights: PerRow | None = None,
    missing: Missing = "raise",
    largest: int = PAIR,
) -> Sample:
    table, labels = _named_columns(exog)
    if table.index is None:  # so that Series are checked against one another
        series = (v for v in (endog, groups) if isinstance(v, pd.Series) and len(v) == table.length)
        table.index = next((v.index for v in series), None)
    if isinstance(treatment, int) and treatment not in labels and 0 <= treatment < len(labels):
        treatment = labels[treatment]
    constant = _constant(exog, table, labels, treatment)
    group_columns = (groups,) if isinstance(groups, str) else ()
    others = [*constant, *(name for name in (groups, freq_weights) if isinstance(name, str))]
    labels = [label for label in labels if label not in others]
    if not labels:
        raise DataError("exog has no columns. Its first column is the treatment.")
    name = str(getattr(endog, "name", None) or "y")
    key = _fresh(name, table)
    table[key] = table.per_row(endog, "endog")
    design = numeric_design(labels, treatment)
    rows = select_rows(
        table,
        _id_columns(table, groups),
        [key, *labels],
        largest,
        outcome=key,
        freq_weights=freq_weights,
        missing=missing,
    )
    y = as_outcome(rows.column(key), name)
    return Sample(
        rows, design, y, _matrix(design, rows), name, True if constant else None, group_columns
    )


def _matrix(design: Design, rows: Rows) -> Array:
    columns = {name: rows.column(name) for name in design.variables}
    return design.matrix(design.encode(columns, len(rows.kept)))


def _interleave(a: Column, b: Column) -> Array:
    both = [c if isinstance(c, np.ndarray) else np.asarray(c, dtype=object) for c in (a, b)]
    return np.column_stack(both).ravel()


def from_wide(
    y_a: ArrayLike,
    y_b: ArrayLike,
    d: ArrayLike,
    x_a: Data,
    x_b: Data,
    *,
    freq_weights: PerRow | None = None,
    missing: Missing = "raise",
) -> Sample:
    """One row for each pair becomes two, member A then member B."""
    wide = Table({"y_a": y_a, "y_b": y_b, "d": d})
    known = ~is_missing(wide["d"])
    treat = np.full(wide.length, np.nan)
    try:
        treat[known] = as_outcome(plain(wide["d"][known]), "d")
    except DataError:
        raise DataError(
            f"d must be 1 where member A is treated and 0 where B is, but it has the values "
            f"{listing(pd.unique(wide['d'][known]))}. For other treatments, use from_formula."
        ) from None
    exog: dict[Label, Array] = {"treat": _interleave(treat, 1 - treat)}
    if (x_a is None) != (x_b is None):
        raise DataError("Give both x_a and x_b, or neither.")
    if x_a is not None:
        (a, names_a), (b, names_b) = _named_columns(x_a), _named_columns(x_b)
        if len(names_a) != len(names_b) or "treat" in names_a:
            raise DataError("x_a and x_b must hold the same covariates, and none named 'treat'.")
        for side, given in (("x_a", x_a), ("x_b", x_b)):
            if isinstance(given, pd.DataFrame | pd.Series):
                wide.per_row(pd.Series(0, given.index), side)
        # A name that both have is matched by name, and the rest in order.
        unmatched = (name for name in names_b if name not in names_a)
        for name in names_a:
            other = name if name in names_b else next(unmatched)
            exog[name] = _interleave(wide.per_row(a[name], "x_a"), wide.per_row(b[other], "x_b"))
    if freq_weights is not None:
        freq_weights = np.repeat(np.asarray(wide.per_row(freq_weights, "freq_weights")), 2)
    unique = wide.index is not None and wide.index.is_unique
    pair = np.repeat(np.asarray(wide.index) if unique else np.arange(wide.length), 2)
    y = _interleave(wide["y_a"], wide["y_b"])
    sample = from_arrays(y, exog, pair, freq_weights=freq_weights, missing=missing)
    table = sample.rows.table
    table[_fresh("member", table)], table.was_wide = np.tile([True, False], wide.length), True
    return sample


def from_counts(*counts: int) -> Sample:
    """Four pairs, one for each cell, with the counts as frequency weights."""
    weights = [whole_number(name, count, 0) for name, count in zip(CELLS, counts, strict=True)]
    exog = {"treat": np.tile([1.0, 0.0], 4)}
    y, pair = np.array([1, 1, 1, 0, 0, 1, 0, 0]), np.repeat(CELLS, 2)
    return from_arrays(y, exog, pair, freq_weights=np.repeat(weights, 2))


def for_prediction(
    design: Design,
    data: Data,
    groups: PerRow | None,
    group_columns: tuple[str, ...] | None,
    largest: int,
) -> tuple[Rows, Array]:
    """New rows and their design; `group_columns` is None if rows need no groups."""
    raw = any(factor.column is None or factor.levels for factor in design.factors.values())
    if isinstance(data, pd.Series) and set(design.variables) <= set(data.index):
        data = data.to_frame().T
    elif isinstance(data, Mapping):
        count = max((len(value) for value in data.values() if np.ndim(value)), default=1)
        data = {name: value if np.ndim(value) else [value] * count for name, value in data.items()}
    table = Table(data) if raw else _named_columns(data, design.variables)[0]
    if groups is not None:
        ids = _id_columns(table, groups)
    elif group_columns is None:
        ids = [np.arange(table.length)]
    elif group_columns:
        ids = [table[name] for name in group_columns]
    else:
        raise PairProbitError("This prediction compares members, so pass their ids in groups=.")
    rows = select_rows(table, ids, design.variables, largest, allow_none=True)
    return rows, _matrix(design, rows) if rows.kept.size else np.empty((0, len(design.names)))
