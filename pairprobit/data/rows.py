"""Which rows of a table can be used, with their groups and weights."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, Label, Missing, PerRow, check_choice, listing, plural
from .._notes import SAMPLING, WEIGHTS, Note, Remedy
from ..exceptions import DataError
from .factors import Factor
from .groups import Groups, number_jointly
from .table import Column, Table, blank_labels, is_missing, plain, take, with_gaps


class Roles(NamedTuple):
    """What the user says beside the formula, as the models' `from_formula` takes it."""

    groups: PerRow | None = None
    treatment: Label = None
    freq_weights: PerRow | None = None
    missing: Missing = "drop"
    offset: PerRow | None = None
    sample_weights: PerRow | None = None
    subset: PerRow | None = None


@dataclass(frozen=True)
class Rows:
    """The rows of a table that have an id and every value needed."""

    table: Table
    chosen: Array  # positions of the rows in the subset
    kept: Array  # positions of the complete rows among them
    groups: Groups  # of the kept rows
    weights: Array  # of the groups
    dropped: int  # rows lost to missing values
    sampling: Array | None = None  # the groups' sampling weights, scaled to a mean of 1
    damaged: Array | None = None  # the groups that lost a row

    @property
    def repeats(self) -> Array:
        """Each kept row's frequency weight."""
        if (self.weights == 1).all():
            return np.broadcast_to(1.0, len(self.kept))  # which takes no memory
        return self.weights[self.groups.codes]

    def raw(self, name: Label) -> Column:
        return take(self.table[name], self.kept)

    def columns(self, factors: Iterable[Factor]) -> dict[Label, Column]:
        """The variables that these factors read."""
        return {
            name: (with_gaps if name in factor.tolerated else plain)(self.raw(name))
            for factor in factors
            for name in factor.variables
        }

    def clusters(self, numbers: Array, used: Array) -> Array:
        """The cluster of each used group, from that of each input row (−1 if missing)."""
        name, codes = "The cluster", take(numbers, self.kept)
        needed = np.isin(self.groups.codes, used)
        groups = Groups(self.groups.codes[needed], self.groups.ids)
        if (codes[needed] < 0).any():
            lacking = groups.named(np.unique(groups.codes[codes[needed] < 0]))
            raise DataError(
                f"{name} is missing for the id {lacking}. Fill it in, or leave those rows out."
            )
        return pd.factorize(groups.shared(codes[needed], name, -1)[used])[0]


def as_floats(column: Column, name: str | Remedy) -> Array:
    """A column of numbers that may have gaps, with NaN in them."""
    values = with_gaps(np.asarray(column))
    if values.dtype.kind not in "ifb":
        found = pd.unique(values[~is_missing(values)])
        raise DataError(name, f" must hold numbers, but has {listing(found, 3)}.")
    return values.astype(float)


def _group_weights(name: Remedy, values: Array, groups: Groups, complete: Array) -> Array:
    """Each group's frequency or sampling weight. Only a row that is dropped anyway may lack one."""
    if name is WEIGHTS:
        valid = (values >= 0) & (values < 2**53) & (values == np.round(values))
        rule = "count repeated pairs, so they must be whole numbers, 0 or more"
        remedy, absent = Note("For other weights, use ", SAMPLING, "."), 1
    else:
        valid, rule = (values > 0) & np.isfinite(values), "must be positive numbers"
        remedy, absent = Note("Correct them, or leave those rows out."), 0
    known = ~np.isnan(values)
    if (bad := (known | complete) & ~valid).any():
        ids, found = groups.named(np.unique(groups.codes[bad])), listing(np.unique(values[bad]), 3)
        raise DataError(name, f" {rule}, but the id {ids} has {found}. ", remedy)
    return Groups(groups.codes[known], groups.ids).shared(values[known], name, absent)


def select_rows(
    table: Table,
    ids: list[Column],
    needs: Mapping[Label, Array | None],
    largest: int,
    roles: Roles,
    outcome: Label = None,
    allow_none: bool = False,
) -> Rows:
    """Apply the subset, number the groups, and drop what is missing or has no weight.

    `needs` names columns, or else gives for every row of the table whether it lacks something.
    """
    check_choice("missing", roles.missing, ("drop", "raise"))
    chosen = table.select(roles.subset)
    if not chosen.size:
        where = "The data have" if roles.subset is None else "The subset has"
        raise DataError(f"{where} no rows. Give one row for each member of each pair.")
    codes, labels = number_jointly([take(column, chosen) for column in ids])
    gaps = {
        repr(name): is_missing(take(table[name], chosen)) if lacks is None else take(lacks, chosen)
        for name, lacks in needs.items()
    }
    if outcome is not None and table[outcome].dtype.kind in "OU":
        levels, found = pd.factorize(take(table[outcome], chosen))
        gaps[repr(outcome)] = np.append(blank_labels(found), True)[levels]
    gaps["the id"] = nameless = codes < 0
    complete = ~reduce(np.logical_or, gaps.values())
    if not complete.all() and (roles.missing == "raise" or not (allow_none or complete.any())):
        counts = ", ".join(f"{k} in {plural(v.sum(), 'row')}" for k, v in gaps.items() if v.any())
        remedy = "pass missing='drop'" if complete.any() else "leave out a term: no row is complete"
        raise DataError(f"Values are missing: {counts}. Fill them in, or {remedy}.")

    named = ~nameless
    groups = Groups(codes if named.all() else codes[named], labels)
    groups.check_sizes(largest)
    mostly_blank = nameless.sum() >= max(len(groups.codes) / 2, 2)
    if mostly_blank and not allow_none and groups.sizes.max() == 1:
        raise DataError(
            f"The id is blank in {plural(nameless.sum(), 'row')} and never repeats, as when it is "
            "typed on only the first row of each pair. Fill it down, so that every row has one."
        )
    weights, dropped = np.ones(len(labels)), len(chosen) - complete.sum()
    if roles.freq_weights is not None:
        values = as_floats(take(table.per_row(roles.freq_weights, WEIGHTS.call), chosen), WEIGHTS)
        weights = _group_weights(WEIGHTS, values[named], groups, complete[named])
        dropped = np.where(nameless, np.nan_to_num(values, nan=1), weights[codes])[~complete].sum()
        complete &= weights[codes] > 0
        if not complete.any():
            raise DataError("Every count or frequency weight is 0, so there are no rows to fit.")
    sampling = None
    if (given := roles.sample_weights) is not None:
        values = as_floats(take(table.per_row(given, SAMPLING.call), chosen), SAMPLING)
        sampling = _group_weights(SAMPLING, values[named], groups, complete[named])
        sampling /= sampling.max()
        sampling /= np.average(sampling, weights=weights * (sampling > 0))
    if complete.all():
        return Rows(table, chosen, chosen, groups, weights, 0, sampling)
    left, damaged = Groups(codes[complete], labels), np.unique(codes[~complete & ~nameless])
    return Rows(table, chosen, chosen[complete], left, weights, int(dropped), sampling, damaged)
