"""What the analyses need from a fit."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._common import Array
from ..data.design import numeric_design
from ..data.sample import Sample
from ..data.table import Table
from ..exceptions import UnsupportedError
from ..families import HECKMAN
from ..inference.estimate import Estimate, Fitted, estimate_of
from ..inference.family import Family
from ..inference.problem import Problem


def require(res: Fitted | Estimate, purpose: str, *families: Family) -> Estimate:
    """The estimate, if it is a converged one of these families."""
    estimate = estimate_of(res, purpose)
    if estimate.spec.family not in families:
        raise UnsupportedError(
            f"{purpose} needs the results of fitting {' or '.join(f.name for f in families)}, not "
            f"a fit of {estimate.spec.family.name}."
        )
    if not estimate.converged:
        raise UnsupportedError(f"{purpose} needs a fit that converged. Raise maxiter.")
    return estimate


def require_treatment_only(estimate: Estimate, purpose: str) -> None:
    """Refuse a fit that is more than a table of independent pairs."""
    estimate.sample.treated(purpose)
    if estimate.spec.coefficients > 1 + int(estimate.spec.intercept):
        raise UnsupportedError(
            f"{purpose} works from the paired table, so it cannot adjust for covariates. Fit the "
            "treatment alone."
        )
    if estimate.covariance.kind == "cluster":
        raise UnsupportedError(
            f"{purpose} takes pairs as independent, so it cannot allow for clusters."
        )


def _traits(sample: Sample) -> Array:
    """The traits of pairs with which the treatment interacts.

    Their main effects cancel from a conditional fit, so they lie in the pair effect's mean.
    """
    x = sample.x[:, :0]
    if sample.design.interactions:
        x = sample.x
        if sample.binary:
            with suppress(UnsupportedError):
                x = np.diff(sample.counterfactual("This"), axis=0)[0]
    shared = (x == x[sample.groups.leaders()]).all(axis=0)
    return x[:, shared]


def with_normal_effect(estimate: Estimate) -> tuple[Problem, Array]:
    """Heckman's model of a conditional fit's complete pairs, with centred columns; and the
    centre. The columns are those that the conditional model kept, and then any `_traits`.
    """
    sample = estimate.sample
    x = np.hstack([estimate.spec.exog(sample.x), _traits(sample)])
    centre = x.mean(axis=0)
    design = numeric_design(list(range(x.shape[1])), None)
    table = Table(dict(enumerate(x.T)))
    rows = replace(
        sample.rows, table=table, weights=sample.rows.weights * (sample.groups.sizes == 2)
    )
    centred = replace(
        sample, rows=rows, x=np.asfortranarray(x - centre), design=design, intercept=True
    )
    normal = HECKMAN.pose(centred)
    return normal, centre[normal.spec.basis.kept[1:] - 1]
