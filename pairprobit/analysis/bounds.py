"""What the paired table allows when an assumption is given up."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from .._common import Array, check_fraction, wrap
from ..exceptions import PairProbitError
from ..families import HECKMAN, PAIR_LOGIT, PAIR_PROBIT
from ..inference.estimate import Estimate, Fitted
from ..numerics import mixing
from ..numerics.binomial import exact_lower
from ..numerics.links import critical_value
from ..numerics.roots import crossing
from ._fits import require, require_treatment_only

_HUGE = 16.0  # an effect that no table can tell from an infinite one


@dataclass(frozen=True)
class EffectBounds:
    """The effect λ with nothing assumed of the pair effect.

    Attributes
    ----------
    lower, upper : float
        The values that reproduce the observed table exactly; NaN if the set is empty.
    empty : bool
        True if no value does, because the members' outcomes are negatively associated.
    ci_lower, ci_upper : float
        The confidence interval, which is never empty.
    """

    lower: float
    upper: float
    empty: bool
    ci_lower: float
    ci_upper: float
    alpha: float

    def __repr__(self) -> str:
        allowed = f"The table allows effects from {self.lower:.3f} to {self.upper:.3f}."
        if np.isinf(self.lower):
            allowed = (
                "Only an infinite effect reproduces the table, whose discordant pairs all agree."
            )
        if self.empty:
            allowed = (
                "The set of effects that reproduce the table is empty: the members' outcomes are "
                "negatively associated, which no shared effect can cause, though chance can."
            )
        return wrap(
            allowed,
            f"{100 * (1 - self.alpha):g}% interval under any distribution of the pair effect: "
            f"{self.ci_lower:.3f} to {self.ci_upper:.3f}.",
        )


def _bounds(cells: Array, alpha: float) -> EffectBounds:
    both, wins, losses, neither = cells
    if losses > wins:
        m = _bounds(cells[[0, 2, 1, 3]], alpha)
        return EffectBounds(-m.upper, -m.lower, m.empty, -m.ci_upper, -m.ci_lower, alpha)
    total = cells.sum()
    empty = bool(int(both) * int(neither) < int(wins) * int(losses))
    if empty:  # the nearest table that the model allows has independent members
        risks = (both + np.array([wins, losses])) / total
        shares = np.outer([risks[0], 1 - risks[0]], [risks[1], 1 - risks[1]]).ravel()
        best, lower, upper = float(-np.diff(special.ndtri(risks))[0]), np.nan, np.nan
    elif not losses:
        shares, best, lower, upper = cells / total, _HUGE, np.inf, np.inf
    else:
        # One pair effect, mixed with one so high that both are positive, reproduces the table.
        shares, discordant = cells / total, cells[1:3]
        best = float(-np.diff(special.ndtri(discordant / (discordant + neither)))[0])

        def outside(effect: float) -> float:
            return -1.0 if effect == best else mixing.misfit(cells, effect) - 1e-9

        lower, upper = (crossing(outside, best, step) if best else 0.0 for step in (-0.05, 0.05))
    top, z = special.xlogy(cells, shares).sum(), critical_value(alpha)

    def excess(effect: float) -> float:
        fall = 0 if effect == best else top - mixing.max_loglike(cells, effect)
        return np.sqrt(2 * max(fall, 0)) - z

    step = 2 / np.sqrt(wins + losses) if losses else 4.0
    high = crossing(excess, best, step, _HUGE) if losses else _HUGE
    low = crossing(excess, best, -step, -_HUGE)
    ends = (float(np.copysign(np.inf, end)) if abs(end) == _HUGE else end for end in (low, high))
    return EffectBounds(lower, upper, empty, next(ends), next(ends), alpha)


def effect_bounds(res: Fitted, alpha: float = 0.05) -> EffectBounds:
    """Bound the probit effect λ under any distribution of the pair effect.

    Assumes normal errors and independent pairs that were not sampled on the outcome, and uses
    the complete pairs with one treated member. The interval holds each λ whose likelihood,
    maximised over the distribution, is within the χ²(1) limit of the largest.

    Parameters
    ----------
    res : results
        Of `ConditionalPairedProbit` or `HeckmanPairedProbit`, with a binary treatment alone.
    alpha : float
        One minus the level of the interval.
    """
    estimate = require(res, "effect_bounds", PAIR_PROBIT, HECKMAN)
    return _bounds(_cells(estimate, "effect_bounds", alpha), alpha)


def _cells(estimate: Estimate, purpose: str, alpha: float) -> Array:
    require_treatment_only(estimate, purpose)
    check_fraction("alpha", alpha)
    cells = estimate.sample.cells(purpose)
    if not cells[1:3].any():
        raise PairProbitError(f"{purpose} needs discordant pairs with one treated member.")
    return cells


@dataclass(frozen=True)
class RosenbaumBounds:
    """The range of McNemar's exact p-value under hidden bias in assignment.

    Attributes
    ----------
    table : DataFrame
        By gamma, the least and greatest two-sided p-values, ``p_lower`` and ``p_upper``, and
        ``p_upper_one_sided``, for an effect in the direction seen.
    critical_gamma : float
        The gamma at which ``p_upper`` reaches `alpha`; 1 if it is there without hidden bias.
    """

    table: pd.DataFrame
    critical_gamma: float
    alpha: float

    def __repr__(self) -> str:
        verdict = f"The result is not significant at {self.alpha:g} even without hidden bias."
        if self.critical_gamma > 1:
            verdict = (
                f"Significance at {self.alpha:g} (two-sided) is lost if something unobserved makes "
                f"one member's odds of treatment {self.critical_gamma:.2f} times the other's."
            )
        return f"{self.table.to_string(float_format='{:.4g}'.format)}\n{wrap(verdict)}"


def rosenbaum_bounds(
    res: Fitted, gamma: ArrayLike = (1, 1.5, 2, 3), *, alpha: float = 0.05
) -> RosenbaumBounds:
    """How much hidden bias in assignment would explain the result away.

    Parameters
    ----------
    res : results
        Of a pair likelihood model, with a binary treatment alone.
    gamma : float or sequence of float
        The most by which the odds of treatment may differ within a pair; 1 is no bias.
    alpha : float
        The two-sided level at which `critical_gamma` is found.
    """
    estimate = require(res, "rosenbaum_bounds", PAIR_PROBIT, PAIR_LOGIT, HECKMAN)
    fewer, more = np.sort(_cells(estimate, "rosenbaum_bounds", alpha)[1:3])
    gammas = np.atleast_1d(gamma)
    if gammas.dtype.kind not in "if" or gammas.ndim > 1 or not (gammas >= 1).all():
        raise PairProbitError(f"gamma is a ratio of odds, so it must be 1 or more, not {gamma!r}.")
    against = 1 / (1 + gammas)
    least, most = stats.binom.cdf(fewer, fewer + more, [1 - against, against])
    table = pd.DataFrame(
        {
            "p_lower": np.minimum(2 * least, 1),
            "p_upper": np.minimum(2 * most, 1),
            "p_upper_one_sided": most,
        },
        pd.Index(gammas, dtype=float, name="gamma"),
    )
    share = exact_lower(more, fewer, alpha)
    return RosenbaumBounds(table, max(share / (1 - share), 1.0), alpha)
