"""The probability of the assignment that each pair received."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common import Array, listing
from ..data.groups import number
from ..data.sample import Sample, as_floats
from ..data.table import take
from ..exceptions import DataError, DroppedColumnWarning, PairProbitError, SeparationError
from ..numerics.basis import difference, find_basis, magnitudes
from ..numerics.likelihood import BinaryLikelihood
from ..numerics.links import LOGISTIC
from ..numerics.newton import maximise


@dataclass(frozen=True)
class Assignment:
    """The pairs with one treated member: their numbers, and the rows of each member."""

    pairs: Array
    treated: Array
    control: Array

    def both(self, values: Array) -> tuple[Array, Array]:
        return values[self.treated], values[self.control]


def known_propensity(sample: Sample, assignment: Assignment, column: Any) -> Array:
    """From each member's own probability of treatment."""
    table = sample.rows.table
    given = as_floats(table.per_row(column, "propensity"), "propensity")
    if table.by_pair(column):  # it is member A's
        given[1::2] = 1 - given[1::2]
    treated, control = assignment.both(take(given, sample.rows.kept))
    bad = ~((treated > 0) & (treated < 1) & (np.abs(treated + control - 1) < 1.1e-3))
    if bad.any():
        raise DataError(
            "propensity must give each member's own probability of being the treated one: strictly "
            f"between 0 and 1, and summing to 1 in a pair. It does not for the id "
            f"{sample.groups.named(assignment.pairs[bad])}."
        )
    return treated


def first_is_treated(sample: Sample, assignment: Assignment, column: Any) -> Array:
    """Whether member A is the treated one. The fit is the same whichever label is A."""
    given = take(sample.rows.table.per_row(column, "member"), sample.rows.kept)
    codes, labels = number(given)
    treated, control = assignment.both(codes)
    seen = np.setdiff1d([treated, control], -1)
    bad = (treated == control) | (treated < 0) | (control < 0)
    if len(seen) > 2 or bad.any():
        fault = f"has the values {listing(labels[seen])}"
        if len(seen) <= 2:
            fault = f"does not for the id {sample.groups.named(assignment.pairs[bad])}"
        raise DataError(
            f"member must mark one row of each pair with one label, such as 'A', and the other "
            f"with a second, but it {fault}."
        )
    return treated == seen[0]


@dataclass(frozen=True)
class PropensityModel:
    """A logit whose rows are signed so that the assignment received is a success."""

    rows: Array
    working: Array
    whiten: Array
    names: list[str]

    def fit(self, weights: Array) -> tuple[Array, Array]:
        """Each pair's probability, and the information in the coordinates of `working`."""
        likelihood = BinaryLikelihood(self.working, weights, LOGISTIC)
        found = maximise(likelihood, np.zeros(len(self.names)))
        if self.names:
            columns = BinaryLikelihood(self.rows, weights, LOGISTIC).separated(
                self.whiten @ found.theta
            )
            if columns:
                names = listing(dict.fromkeys(self.names[j] for j in columns))
                raise SeparationError(
                    f"There is no overlap: which member is treated is predicted perfectly, in some "
                    f"or all pairs, by {names}. Drop or coarsen it, or give propensity=."
                )
        if not found.converged:
            raise PairProbitError("The propensity model did not converge. Check for outliers.")
        return LOGISTIC.cdf(self.working @ found.theta), -found.hessian


def propensity_model(
    x: Array, names: list[str], assignment: Assignment, first: Array | None
) -> tuple[PropensityModel, list[Warning]]:
    """On differences, or if `first` says where A is treated, on both members' covariates."""
    treated, control = assignment.both(x)
    sizes, labels = magnitudes(x), names
    if first is None:
        rows, sign = difference(treated, control), np.ones((len(treated), 1))
    else:
        a, b = np.where(first[:, None], [treated, control], [control, treated])
        rows, sign = np.column_stack([np.ones(len(a)), a, b]), 2.0 * first[:, None] - 1
        sizes, labels = np.r_[0, sizes, sizes], ["the member label", *names, *names]
    basis = find_basis(rows, sizes, intercept=first is not None)
    kept = [labels[j] for j in basis.kept]
    centred = rows[:, basis.kept] - basis.centre
    model = PropensityModel(sign * centred, sign * basis.apply(rows), basis.whiten, kept)
    dropped = [name for name in names if name not in kept]
    constant = "constant within pairs" if first is None else "constant"
    message = f"Dropped from the propensity, being {constant} or collinear: {listing(dropped)}."
    return model, [DroppedColumnWarning(message)] if dropped else []
