"""Wald, profile and exact intervals, and the p-values that agree with the default one."""

from functools import partial
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy import special

from .._common import Array, check_choice, check_fraction
from .._notes import fill, model
from ..exceptions import UnsupportedError
from ..numerics.links import critical_value
from . import exact, profile
from .estimate import Chosen, Estimate

Interval = Literal["wald", "profile", "exact"]
Limits = tuple[float, float]

COLUMNS = ["estimate", "std_err", "ci_lower", "ci_upper"]  # of every table of effects


def default_method(estimate: Estimate) -> Interval:
    usable = estimate.converged and not (estimate.covariance.robust or estimate.options.use_t)
    return "profile" if estimate.options.firth and usable else "wald"


def critical(estimate: Estimate, alpha: float) -> float:
    """How many standard errors a Wald interval reaches."""
    if estimate.options.use_t:
        return -special.stdtrit(estimate.df_inference, alpha / 2)
    return critical_value(alpha)


def two_sided(estimate: Estimate, ratios: Array) -> Array:
    """The p-values of estimates that lie so many standard errors from zero."""
    tail = partial(special.stdtr, estimate.df_inference) if estimate.options.use_t else special.ndtr
    return 2 * tail(-np.abs(ratios))


def _wald(estimate: Estimate, j: int, alpha: float) -> Limits:
    value, half = estimate.params[j], critical(estimate, alpha) * estimate.bse[j]
    if j < estimate.spec.coefficients:
        low, high = estimate.spec.family.ranges.get(estimate.spec.names[j], (-np.inf, np.inf))
        return tuple(np.clip([value - half, value + half], low, high))
    if value == 0:
        usable = estimate.converged and not estimate.spec.sampled
        return 0.0, profile.limit(estimate, j, alpha, 1) if usable else np.nan
    # For sigma, work on Fisher's z of the correlation, which is log(1 + 2σ²)/2.
    spread = 1 + 2 * value**2
    z = np.clip(np.log(spread) / 2 + np.array([-half, half]) * 2 * value / spread, 0, 300)
    return tuple(np.sqrt(np.expm1(2 * z) / 2))


def _profile(estimate: Estimate, j: int, alpha: float) -> Limits:
    profile.require_likelihood(estimate, "A profile interval")
    return profile.limit(estimate, j, alpha, -1), profile.limit(estimate, j, alpha, 1)


def conf_int(
    estimate: Estimate, alpha: float, cols: Chosen | None = None, method: Interval | None = None
) -> pd.DataFrame:
    check_fraction("alpha", alpha)
    method = default_method(estimate) if method is None else method
    check_choice("method", method, get_args(Interval))
    find = {"wald": _wald, "profile": _profile, "exact": exact.limits}[method]
    names = estimate.spec.names
    chosen = estimate.positions(names if cols is None else cols)
    limits = [
        estimate.recall(f"{method} {float(alpha)} {j}", partial(find, estimate, j, alpha))
        for j in chosen
    ]
    return pd.DataFrame(limits, [names[j] for j in chosen], dtype=float)


def pvalues(estimate: Estimate, method: Interval | None = None) -> Array:
    """Those that agree with the intervals of this method."""
    method, spec = method or default_method(estimate), estimate.spec
    if method == "exact":
        return np.array([exact.pvalue(estimate)])
    if method == "profile":
        deviances = (profile.deviance(estimate, j, 0.0) for j in range(spec.coefficients))
        found = estimate.recall("pvalues", lambda: special.chdtrc(1, list(deviances)))
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            found = two_sided(estimate, estimate.params / estimate.bse)[: spec.coefficients]
    if not spec.family.extras:
        return found
    return np.append(found, np.nan if spec.sampled else profile.sigma_test(estimate).pvalue)


def table(
    estimate: Estimate, alpha: float, method: Interval | None = None, odds_ratios: bool = False
) -> pd.DataFrame:
    """A row for each parameter."""
    if odds_ratios and not estimate.spec.family.odds:
        raise UnsupportedError(
            f"The estimates of {estimate.spec.family.name} are not log odds ratios, so their ",
            "exponentials are not odds ratios. ",
            fill("Fit {} or {}.", model("logit"), model("set-logit")),
        )
    limits, values, errors = conf_int(estimate, alpha, method=method), estimate.params, estimate.bse
    columns = [*COLUMNS, "pvalue"]
    if odds_ratios:
        with np.errstate(over="ignore"):
            values, errors, limits = np.exp(values), np.exp(values) * errors, np.exp(limits)
        columns[0] = "odds_ratio"
    numbers = np.column_stack([values, errors, limits, pvalues(estimate, method)])
    return pd.DataFrame(numbers, estimate.spec.names, columns)


def wald_is_doubtful(estimate: Estimate) -> bool:
    """Whether a conditional fit shows Wald intervals with too few discordant groups for them."""
    if estimate.found is None or not estimate.spec.family.conditional:
        return False

    def worth() -> int:
        """A set with many members of each outcome is worth as many pairs."""
        data = estimate.data
        return estimate.spec.counts.used if data is None else data.sample.matchable(data.used)

    few = estimate.recall("worth", worth) < max(30, 10 * len(estimate.params))
    one_sided = min(exact.split(estimate) or [np.inf]) < 5
    return (few or one_sided) and default_method(estimate) == "wald"
