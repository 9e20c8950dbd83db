"""Refits under other frequency weights."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._common import Array, generator
from ..exceptions import PairProbitError
from .base import GroupedModel


def refit(model: GroupedModel, weights: Array, options: dict[str, Any]) -> Array:
    """The estimates, or NaN if these weights leave any of them without a finite value."""
    try:
        results = model._reweighted(weights)._fit(**options)
        if results.converged and results.model._names == model._names:
            return results._params
    except PairProbitError:
        pass
    return np.full(len(model._names), np.nan)


def resampled_weights(
    weights: Array, clusters: Array | None, count: int, seed: Any
) -> Iterator[Array]:
    """Draw pairs, counting their weights, or else whole clusters, with replacement."""
    rng = seed if isinstance(seed, np.random.RandomState) else generator(seed)
    sizes = weights if clusters is None else np.ones(clusters.max() + 1)
    for _ in range(count):
        drawn = rng.multinomial(int(sizes.sum()), sizes / sizes.sum())
        yield drawn if clusters is None else weights * drawn[clusters]
