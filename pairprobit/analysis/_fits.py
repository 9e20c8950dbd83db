"""What the analyses need from a fit."""

from dataclasses import replace

import numpy as np

from .._common import Array
from ..data.design import numeric_design
from ..data.groups import PAIR
from ..data.table import Table
from ..exceptions import UnsupportedError
from ..families import HECKMAN
from ..inference import pooled
from ..inference.estimate import Estimate, Fitted, estimate_of
from ..inference.family import Family
from ..inference.problem import Problem
from ..inference.selection import sampled_on_outcome
from ..numerics.basis import difference


def require(res: Fitted | Estimate, purpose: str, *families: Family) -> Estimate:
    """The estimate, if it is a converged one of these families; of any, if none is named."""
    estimate = estimate_of(res, purpose)
    if families and estimate.spec.family not in families:
        raise UnsupportedError(
            f"{purpose} needs the results of fitting {' or '.join(f.name for f in families)}, not "
            f"a fit of {estimate.spec.family.name}."
        )
    if "L1_wt" in estimate.memo:
        raise UnsupportedError(f"{purpose} needs errors, which fit_regularized lacks. Use fit().")
    if not estimate.converged:
        raise UnsupportedError(f"{purpose} needs a fit that converged. Raise maxiter.")
    return estimate


def beyond_table(estimate: Estimate) -> str:
    """What makes a fit more than a table of independent pairs, if anything does."""
    sample, spec = estimate.sample, estimate.spec
    reasons = {
        "covariates": spec.coefficients > 1 + int(spec.intercept),
        "clusters": estimate.covariance.kind == "cluster",
        "sampling weights": spec.sampled,
        "an offset": sample.offset is not None,
        "a treatment that is not binary": not sample.binary,
        "sets": sample.groups.sizes.max() > PAIR,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def looks_case_control(estimate: Estimate) -> bool:
    """False if the rows were removed before anyone asked."""
    data = estimate.data
    return estimate.recall("case-control", lambda: bool(data and sampled_on_outcome(data.sample)))


def refuse_offset(estimate: Estimate, purpose: str) -> None:
    if estimate.sample.offset is not None:
        raise UnsupportedError(
            f"{purpose} cannot allow for an offset, which as a rule corrects for sampling that "
            "also distorts the risks. Report the coefficients, or fit without the offset."
        )


def with_normal_effect(estimate: Estimate) -> tuple[Problem, Array]:
    """Heckman's model of a conditional fit's complete groups, and the centre of its columns.

    The columns are those that the conditional model kept, the traits with which the treatment
    interacts, and the groups' means of the first.
    """
    sample, x = estimate.sample, estimate.spec.exog(estimate.sample.x)
    traits = pooled.traits(sample)
    means = sample.set_means(x)
    x = np.hstack([x, traits, means])
    centre = np.average(x, 0, sample.weights[sample.groups.codes])
    design = numeric_design(list(range(x.shape[1])), None)
    complete = sample.rows.weights * (sample.groups.sizes > 1)
    rows = replace(sample.rows, table=Table(dict(enumerate(x.T))), weights=complete)
    x = np.asfortranarray(difference(x, centre))
    normal = HECKMAN.pose(replace(sample, rows=rows, x=x, design=design, intercept=True))
    centre[-means.shape[1] :] = 0  # so that the intercept is for pairs as they are
    return normal, centre[normal.spec.basis.kept[1:] - 1]
