"""The checked rows that every model starts from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._common import Array, Label, Missing, PerRow, check_choice, listing, plural
from .._notes import WEIGHTS, Remedy
from ..exceptions import DataError, UnsupportedError
from ..numerics.basis import ROUNDING, magnitudes
from .design import Design
from .groups import Groups, number_jointly
from .table import YES_NO, Column, Table, blank_labels, is_missing, plain, take


@dataclass(frozen=True)
class Rows:
    """The rows of a table that have an id and every value needed."""

    table: Table
    chosen: Array  # positions of the rows in the subset
    kept: Array  # positions of the complete rows among them
    groups: Groups  # of the kept rows
    weights: Array  # of the groups
    dropped: int  # rows lost to missing values

    def column(self, name: Label) -> Column:
        return plain(take(self.table[name], self.kept))

    def clusters(self, numbers: Array, used: Array) -> Array:
        """The cluster of each used group, from that of each input row (−1 if missing)."""
        name, codes = "The cluster", take(numbers, self.kept)
        needed = np.isin(self.groups.codes, used)
        groups = Groups(self.groups.codes[needed], self.groups.ids)
        if (codes[needed] < 0).any():
            raise DataError(
                f"{name} is missing for the id "
                f"{groups.named(np.unique(groups.codes[codes[needed] < 0]))}. Fill it in, or leave "
                "those rows out."
            )
        return pd.factorize(groups.shared(codes[needed], name, -1)[used])[0]


def as_floats(column: Column, name: str | Remedy) -> Array:
    """A column of numbers that may have gaps, with NaN in them."""
    known, values = ~is_missing(column), np.full(len(column), np.nan)
    numbers = plain(np.asarray(column[known]))
    if numbers.size and numbers.dtype.kind not in "ifb":
        raise DataError(name, f" must hold numbers, but has {listing(pd.unique(numbers), 3)}.")
    values[known] = numbers
    return values


def _frequencies(values: Array, groups: Groups, complete: Array) -> Array:
    """Each group's frequency weight. Only a row that is dropped anyway may lack one."""
    known = ~np.isnan(values)
    bad = (known | complete) & ~((values >= 0) & (values < 2**53) & (values == np.round(values)))
    if bad.any():
        raise DataError(
            WEIGHTS,
            " count repeated pairs, so they must be whole numbers, 0 or more, but "
            f"the id {groups.named(np.unique(groups.codes[bad]))} has "
            f"{listing(np.unique(values[bad]), 3)}. Sampling weights are not supported.",
        )
    return Groups(groups.codes[known], groups.ids).shared(values[known], WEIGHTS, 1)


def select_rows(
    table: Table,
    ids: list[Column],
    variables: list[Label],
    largest: int,
    *,
    outcome: Label = None,
    subset: PerRow | None = None,
    freq_weights: PerRow | None = None,
    missing: Missing = "drop",
    allow_none: bool = False,
) -> Rows:
    """Apply the subset, number the groups, and drop what is missing or has no weight."""
    check_choice("missing", missing, ("drop", "raise"))
    chosen = table.select(subset)
    if not chosen.size:
        where = "The data have" if subset is None else "The subset has"
        raise DataError(f"{where} no rows. Give one row for each member of each pair.")
    codes, labels = number_jointly([take(column, chosen) for column in ids])
    gaps = {f"{name!r}": is_missing(take(table[name], chosen)) for name in variables}
    if outcome is not None and table[outcome].dtype.kind in "OU":
        levels, found = pd.factorize(take(table[outcome], chosen))
        gaps[repr(outcome)] = np.append(blank_labels(found), True)[levels]
    gaps["the id"] = nameless = codes < 0
    complete = ~np.any(list(gaps.values()), axis=0)
    if not complete.all() and (missing == "raise" or not (allow_none or complete.any())):
        counts = ", ".join(f"{k} in {plural(v.sum(), 'row')}" for k, v in gaps.items() if v.any())
        remedy = "pass missing='drop'" if complete.any() else "leave out a term: no row is complete"
        raise DataError(f"Values are missing: {counts}. Fill them in, or {remedy}.")

    named = np.flatnonzero(~nameless)
    groups = Groups(take(codes, named), labels)
    groups.check_sizes(largest)
    weights, dropped = np.ones(len(labels)), len(chosen) - complete.sum()
    if freq_weights is not None:
        values = as_floats(take(table.per_row(freq_weights, "freq_weights"), chosen), WEIGHTS)
        weights = _frequencies(values[named], groups, complete[named])
        dropped = np.where(nameless, np.nan_to_num(values, nan=1), weights[codes])[~complete].sum()
        complete &= weights[codes] > 0
        if not complete.any():
            raise DataError("Every count or frequency weight is 0, so there are no rows to fit.")
    if not complete.all():
        return Rows(
            table, chosen, chosen[complete], Groups(codes[complete], labels), weights, int(dropped)
        )
    return Rows(table, chosen, chosen, groups, weights, 0)


def _yes_or_no(value: object) -> bool | None:
    if isinstance(value, str):
        return (YES_NO | {"1": True, "0": False}).get(value.strip().lower())
    return bool(value) if value in (0, 1) else None


def as_outcome(column: Column, name: str) -> Array:
    """Zeros and ones, booleans or yes and no, as booleans."""
    if column.dtype.kind in "bif" and ((column == 0) | (column == 1)).all():
        return column.astype(bool)
    codes, found = pd.factorize(column)
    values = pd.Index(found).tolist()
    answers = [_yes_or_no(value) for value in values]
    if None in answers:
        values.sort(key=lambda v: (0, v) if isinstance(v, int | float) else (1, str(v)))
        likely = [v for v in values if _yes_or_no(v) and False in answers or str(v).lower() == "t"]
        example = (likely or [values[0] if isinstance(values[0], str) else values[-1]])[0]
        raise DataError(
            f"The outcome {name!r} must be 0/1, True/False or yes/no, but it has the values "
            f"{listing(values)}. Say which value counts as yes, as in I({name} == {example!r})."
            + " First set any code for an unknown outcome to missing."
            * (len(values) > 2)
        )
    return np.array(answers)[codes]


@dataclass(frozen=True)
class Sample:
    """Outcomes and design columns, one row for each member."""

    rows: Rows
    design: Design
    y: Array
    x: Array
    outcome: str
    intercept: bool | None  # as the formula or a constant column asks; `x` never holds one
    group_columns: tuple[str, ...]
    formula: str | None = None
    member: Array | None = None  # for weighting: whether each row is member A
    propensity: Array | None = None  # for weighting: each row's known chance of treatment

    @property
    def groups(self) -> Groups:
        return self.rows.groups

    @cached_property
    def positives(self) -> Array:
        return np.bincount(self.groups.codes, self.y, len(self.groups.ids)).astype(int)

    def magnitudes(self) -> Array:
        """How large each column's raw numbers are, counting 32-bit ones as larger still, since
        this measures their rounding.
        """
        design, sizes = self.design, magnitudes(self.x)
        for term in design.terms:
            types = (self.rows.table[name].dtype for name in design.variables_of(term.factors))
            if any(getattr(dtype, "numpy_dtype", dtype) == np.float32 for dtype in types):
                sizes[term.columns] *= np.finfo(np.float32).eps / ROUNDING
        return sizes

    @property
    def discordant(self) -> Array:
        """Which groups have both outcomes."""
        return (self.positives > 0) & (self.positives < self.groups.sizes)

    @property
    def binary(self) -> bool:
        """Whether the treatment is one column of zeros and ones."""
        columns = self.design.treatment.columns
        values = self.x[:, columns[0]]
        return len(columns) == 1 and bool(((values == 0) | (values == 1)).all())

    def treated(self, purpose: str) -> Array:
        """Which members were treated, for a treatment that is one 0/1 column."""
        term = self.design.treatment
        if not self.binary:
            raise UnsupportedError(
                f"{purpose} needs a binary treatment (0/1, True/False or two categories), and "
                f"{term.name!r} is not one. Define one, as in I(dose > 0) or I(arm == 2)."
            )
        return self.x[:, term.columns[0]] == 1

    def treated_pairs(self, purpose: str) -> tuple[Array, Array, Array]:
        """The complete pairs with exactly one treated member, and that row and the other."""
        treated, (first, last) = self.treated(purpose), self.groups.ends()
        pairs = np.flatnonzero((self.groups.sizes == 2) & (treated[first] != treated[last]))
        pairs = pairs[self.rows.weights[pairs] > 0]
        if not pairs.size:
            raise DataError(
                f"{purpose} needs pairs with one treated and one untreated member, and there are "
                f"none. Check the treatment {self.design.treatment.name!r} and the pair ids."
            )
        first, last = first[pairs], last[pairs]
        return pairs, np.where(treated[first], first, last), np.where(treated[first], last, first)

    def cells(self, purpose: str) -> Array:
        """Counts of those pairs with both, the treated, the control and neither positive."""
        pairs, treated, control = self.treated_pairs(purpose)
        return np.bincount(2 * ~self.y[treated] + ~self.y[control], self.rows.weights[pairs], 4)

    def ids(self, chosen: Array) -> pd.Index:
        """The ids of the chosen groups."""
        labels = self.groups.ids[chosen]
        ids = pd.Index(labels.tolist() if labels.dtype == object else labels)
        return ids.set_names(self.group_columns) if len(self.group_columns) == ids.nlevels else ids

    def reweighted(self, weights: Array) -> "Sample":
        return replace(self, rows=replace(self.rows, weights=weights))

    def counterfactual(self, purpose: str) -> list[Array]:
        """The design with nobody treated and with everybody treated."""
        design, treated, count = self.design, self.treated(purpose), len(self.y)
        columns = {name: self.rows.column(name) for name in design.variables}
        values = design.encode(columns, count)
        if not np.array_equal(design.matrix(values), self.x):
            raise DataError("The data were changed in place after the fit. Fit the model again.")
        own = design.treatment.factors
        sources = design.variables_of(own)
        # Factors such as I(treat * x) must be evaluated anew from the switched variable.
        tangled = {code for term in design.interactions for code in term.factors} - own
        shared = set(sources) & set(design.variables_of(tangled))
        if shared and (len(sources) > 1 or len(pd.unique(columns[sources[0]])) > 2):
            raise UnsupportedError(
                f"{purpose} cannot switch the treatment {design.treatment.name!r} on and off, "
                f"because another term uses {listing(shared)}. Give the treatment its own column."
            )
        arms = []
        for example in (treated.argmin(), treated.argmax()):
            copy = np.full(count, example)
            switched = columns | {name: columns[name][copy] for name in shared}
            arm = design.encode(switched, count) if shared else values
            arms.append(design.matrix(arm | {code: values[code][copy] for code in own}))
        return arms
