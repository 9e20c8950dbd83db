"""Wald, profile and exact intervals, and the p-values that agree with the default one."""

from functools import partial
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy import special

from .._common import Array, check_choice, check_fraction
from .._notes import interval
from ..exceptions import UnsupportedError
from ..numerics.binomial import exact_lower
from ..numerics.links import critical_value
from . import profile
from .estimate import Chosen, Estimate

Interval = Literal["wald", "profile", "exact"]
Limits = tuple[float, float]

COLUMNS = ["estimate", "std_err", "ci_lower", "ci_upper"]  # of every table of effects


def default_method(estimate: Estimate) -> Interval:
    usable = estimate.converged and not estimate.covariance.robust
    return "profile" if estimate.options.firth and usable else "wald"


def _wald(estimate: Estimate, j: int, alpha: float) -> Limits:
    value, half = estimate.params[j], critical_value(alpha) * estimate.bse[j]
    if j < estimate.spec.coefficients:
        return value - half, value + half
    if value == 0:
        return 0.0, profile.limit(estimate, j, alpha, 1) if estimate.converged else np.nan
    # For sigma, work on Fisher's z of the correlation, which is log(1 + 2σ²)/2.
    spread = 1 + 2 * value**2
    z = np.clip(np.log(spread) / 2 + np.array([-half, half]) * 2 * value / spread, 0, 300)
    return tuple(np.sqrt(np.expm1(2 * z) / 2))


def _profile(estimate: Estimate, j: int, alpha: float) -> Limits:
    profile.require_likelihood(estimate, "A profile interval")
    return profile.limit(estimate, j, alpha, -1), profile.limit(estimate, j, alpha, 1)


def split(estimate: Estimate) -> tuple[float, float] | None:
    """In a conditional pair model of a binary treatment, how many discordant pairs favour it and
    how many do not; otherwise None.
    """

    def count() -> tuple[float, float] | None:
        if not estimate.sample.binary:
            return None
        likelihood = estimate.problem.likelihood
        gap = likelihood.rows[:, estimate.spec.design.treatment.columns[0]]
        return float(likelihood.weights @ (gap > 0)), float(likelihood.weights @ (gap < 0))

    family = estimate.spec.family
    paired = estimate.found is not None and family.conditional and family.unit == "pair"
    return estimate.recall("split", count) if paired else None


def _exact(estimate: Estimate, j: int, alpha: float) -> Limits:
    counts = split(estimate)
    if counts is None or len(estimate.params) > 1:
        raise UnsupportedError(
            "An exact interval needs a conditional pair model whose only term is a binary ",
            *("treatment. Use ", interval("profile"), " for a likelihood model."),
        )
    profile.require_likelihood(estimate, "An exact interval")
    (wins, losses), quantile = counts, estimate.spec.family.link.quantile
    return quantile(exact_lower(wins, losses, alpha)), -quantile(exact_lower(losses, wins, alpha))


def conf_int(
    estimate: Estimate, alpha: float, cols: Chosen | None = None, method: Interval | None = None
) -> pd.DataFrame:
    check_fraction("alpha", alpha)
    method = default_method(estimate) if method is None else method
    check_choice("method", method, get_args(Interval))
    find = {"wald": _wald, "profile": _profile, "exact": _exact}[method]
    names = estimate.spec.names
    chosen = estimate.positions(names if cols is None else cols)
    limits = [
        estimate.recall(f"{method} {float(alpha)} {j}", partial(find, estimate, j, alpha))
        for j in chosen
    ]
    return pd.DataFrame(limits, [names[j] for j in chosen], dtype=float)


def pvalues(estimate: Estimate) -> Array:
    if default_method(estimate) == "profile":
        deviances = (profile.deviance(estimate, j, 0.0) for j in range(len(estimate.params)))
        return estimate.recall("pvalues", lambda: special.chdtrc(1, list(deviances)))
    with np.errstate(divide="ignore", invalid="ignore"):
        found = 2 * special.ndtr(-np.abs(estimate.params / estimate.bse))
    if estimate.spec.family.extras:
        found[-1] = profile.sigma_test(estimate).pvalue
    return found


def wald_is_doubtful(estimate: Estimate) -> bool:
    """Whether a conditional fit shows Wald intervals with too few discordant groups for them."""
    if estimate.found is None or not estimate.spec.family.conditional:
        return False
    few = estimate.spec.counts.used < max(30, 10 * len(estimate.params))
    one_sided = min(split(estimate) or [np.inf]) < 5
    return (few or one_sided) and default_method(estimate) == "wald"
