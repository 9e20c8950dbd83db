"""The search for the first step's maximum, and the choice between one normal and two."""

from dataclasses import replace

import numpy as np
from scipy import special

from ...._support.common import Array
from ....inference.density import Density, Normals
from ....numerics.likelihood import Likelihood
from ....numerics.newton import Optimum, maximise, maximise_costly
from ....numerics.set_nodes import MIDDLE_DEPTH
from ...random_effects.mixed_likelihood import ZERO_SIGMA, RandomEffectsLikelihood
from .first_step import FirstStep
from .mixture import MixtureSets

_NO_SHAPE = 0.02  # an sd so small that the density's shape cannot matter
_NEAR_ENOUGH = 1e-7  # a relative Newton decrement
_MORE_PARAMETERS = 3  # that two normals have than one
# In a large study, the start for one normal comes from about so many sets, and that for two
# normals from about so many members.
_FEW_SETS = 2000
_FEW_MEMBERS = 8000
# Two normals are tried only if a score test against skewness and kurtosis reaches this share of
# what they must gain. That spares the slow fit when the density is plainly normal.
_WORTH_TRYING = 1 / 3
# Mixtures to start from, each with a mean of 0 and an sd of 1: (first sd, second sd, gap, weight).
_STARTS = [
    (0.5, 1.0, 1.5, 0.25),
    (0.5, 1.0, -1.5, 0.25),
    (0.7, 2.0, 0.0, 0.15),
    (0.4, 0.4, 1.8, 0.5),
]


def _climb(first: FirstStep, likelihood: Likelihood, start: Array) -> Optimum:
    if likelihood.coarse is not likelihood:
        coarse = first.objective(likelihood.coarse)
        return maximise_costly(first.objective(likelihood), coarse, start)
    return maximise(first.objective(likelihood), start)


def _few(first: FirstStep, likelihood: RandomEffectsLikelihood) -> RandomEffectsLikelihood:
    """Return a part of a large study, in which to look for a start."""
    step = len(first.groups) // max(_FEW_SETS, 100 * likelihood.rows.shape[1])
    return likelihood if step < 2 else likelihood.thinned(step | 1)


def _fit_one_normal(first: FirstStep) -> Optimum:
    few = _few(first, first.one_normal)
    pooled = maximise(first.objective(few.concave), few.concave.first_guess(), 15, rough=True)
    start = few.start(pooled)
    if few is not first.one_normal:
        near = maximise(first.objective(few.coarse), start, 15, rough=True)
        if near.converged:  # but keep off the saddle at an sd of 0
            start = np.append(near.theta[:-1], max(abs(near.theta[-1]), start[-1] / 2))
    return _climb(first, first.one_normal, start)


def _scores_beyond_normal(first: FirstStep, theta: Array) -> Array:
    """Return each set's scores under one normal, and last those for skewness and kurtosis.

    Those two are the second derivatives of the set's probability, over that probability: in
    the mean and the sd, and twice in the sd.
    """
    step = 1e-4
    _, scores = first.one_normal.units(theta)
    _, moved = first.one_normal.units(theta + step * np.eye(len(theta))[-1])
    mean_and_sd = [len(first.spec.names), -1]
    added = (moved - scores)[:, mean_and_sd] / step + scores[:, mean_and_sd] * scores[:, -1:]
    return np.hstack([scores, added])


def _most_telling(first: FirstStep, leverages: Array) -> MixtureSets:
    """Return a weighted sample of a large study's sets, favouring those of high leverage."""
    weights = first.sets.weights
    size = max(_FEW_MEMBERS * len(weights) // len(first.sets.y), 50 * first.sets.rows.shape[1])
    if len(weights) <= size:
        return first.sets
    importance = weights * np.sqrt(leverages + 0.1 * np.average(leverages, weights=weights))
    chances = np.minimum(size * importance / importance.sum(), 1)
    drawn = np.random.default_rng(0).random(len(weights)) < chances
    return replace(first.sets.of_groups(drawn), weights=(weights / chances)[drawn])


def _fit_two_normals(first: FirstStep, one: Optimum, few: MixtureSets) -> Optimum:
    """Try several starts on the `few` sets, and climb from the best on all of them."""
    objective = first.objective(replace(few, depth=MIDDLE_DEPTH))
    sd = abs(one.theta[-1])
    peaks = []
    for *spreads, gap, weight in _STARTS:
        shape = [*np.multiply([*spreads, gap], sd), special.logit(weight)]
        start = np.append(one.theta[:-1], shape)
        start[len(first.spec.names)] -= weight * gap * sd
        peaks.append(maximise(objective, start, 15, rough=1e-5))
    near = maximise(objective, max(peaks, key=lambda peak: peak.value).theta, 30, rough=True)
    if few is first.sets:
        return _climb(first, first.sets, near.theta)
    # In a large study the last steps along a mixture's ridge are slow, and change nothing.
    return maximise(first.objective(first.sets.coarse), near.theta, rough=_NEAR_ENOUGH)


def _better_shape(first: FirstStep, one: Optimum) -> Optimum:
    """Return the fit of two normals if BIC prefers it, and otherwise that of one."""
    weights = first.sets.weights
    count = weights.sum() / first.weight_of_one
    must_gain = _MORE_PARAMETERS * np.log(count) * first.weight_of_one
    scores = _scores_beyond_normal(first, one.theta)
    inverse = np.linalg.pinv((scores.T * weights) @ scores, 1e-12, hermitian=True)
    totals = weights @ scores
    if totals @ inverse @ totals < _WORTH_TRYING * must_gain:
        return one
    leverages = np.einsum("sp,sp->s", scores @ inverse, scores)
    two = _fit_two_normals(first, one, _most_telling(first, leverages))
    # A search that is still creeping along a ridge has a density that is good enough.
    gain = first.objective(first.sets)(two.theta).value - one.value
    return two if 2 * gain > must_gain else one


def fit_density(first: FirstStep) -> Density | None:
    """Return the fitted density, or None if the search fails."""
    one = _fit_one_normal(first)
    if not one.converged:
        return None
    has_spread = abs(one.theta[-1]) >= _NO_SHAPE
    return _density(first, (_better_shape(first, one) if has_spread else one).theta)


def _density(first: FirstStep, theta: Array) -> Density:
    ends = [len(first.spec.names), first.sets.rows.shape[1]]
    within, location, shape = np.split(theta.copy(), ends)
    sds = shape[:2]
    sds[:] = np.where(np.abs(sds) < ZERO_SIGMA, 0, np.abs(sds))
    mean = np.average(first.location_rows @ location, weights=first.sets.weights)
    spread = np.sqrt(max(location @ first.location_covariance @ location, 0))
    return Density(
        first.basis, within, location, shape, float(mean + Normals.of(shape).mean), float(spread)
    )
