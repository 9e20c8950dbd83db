"""Leaving out the design columns that have no estimable coefficient, and saying why."""

import numpy as np

from .._common import Array, listing
from .._notes import model, option
from ..data.sample import Sample
from ..exceptions import DataError, DroppedColumnWarning
from ..numerics.basis import Basis, find_basis


def _priority(sample: Sample) -> Array:
    """The treatment, then simpler terms first.

    Within a term the last column leads, so that if a reference level is absent, the first
    level present takes its place.
    """
    design = sample.design
    terms = sorted(design.terms, key=lambda t: (t is not design.treatment, len(t.factors)))
    return np.array([j for term in terms for j in reversed(term.columns)])


def _reason(sample: Sample, j: int, used: Array, flat: bool, unit: str | None) -> str:
    if unit is None:
        return "is constant" if flat else "is collinear with other columns"
    design, groups = sample.design, sample.groups
    term = next(term for term in design.terms if j in term.columns)
    informative = np.isin(groups.codes, used)
    if not flat:
        reference = design.reference_level(term)
        if reference and sample.x[informative][:, term.columns].any(axis=1).all():
            return (
                f"takes the place of the reference level {listing(reference)}, which is in no "
                f"discordant {unit}"
            )
        return f"is collinear with other columns within discordant {unit}s"
    column = sample.x[:, j]
    if np.allclose(column, column[groups.leaders()], rtol=1e-14, atol=0):
        return f"is constant within every {unit}"
    if not column[informative].any():
        return f"is seen only in concordant or incomplete {unit}s"
    return f"does not vary within any discordant {unit}"


def choose_columns(
    sample: Sample, rows: Array, used: Array, unit: str | None, intercept: bool = False
) -> tuple[Basis, list[Warning]]:
    """A basis for `rows`: differences within each `unit`, or with `unit` None, members' rows."""
    sizes, priority = sample.magnitudes(), _priority(sample)
    if intercept:
        sizes, priority = np.append(0, sizes), np.append(0, priority + 1)
    basis = find_basis(rows, sizes, priority, intercept)
    design = sample.design
    reasons = []
    for j in sorted(set(range(len(design.names))) - set(basis.kept - intercept)):
        column = rows[:, j + intercept]
        flat = np.abs(column - intercept * column[0]).max() <= 1e-14 * sizes[j + intercept]
        reasons.append(f"{design.names[j]!r} {_reason(sample, j, used, flat, unit)}")
        if j in design.treatment.columns:
            fixed = " Only ", model("heckman"), f" can use a treatment that is fixed for a {unit}."
            raise DataError(
                f"The treatment's effect cannot be estimated: {reasons[-1]}. Check the column, or ",
                *("name another term in ", option("treatment"), ".", *(fixed if unit else ())),
            )
    if not reasons:
        return basis, []
    more = f"; and {len(reasons) - 20} more" if len(reasons) > 20 else ""
    message = f"Dropped from the model: {'; '.join(reasons[:20])}{more}."
    return basis, [DroppedColumnWarning(message)]
