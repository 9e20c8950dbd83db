"""Whether members seem to have been chosen by their outcome, as in a case-control study."""

import numpy as np
from scipy import special

from .._common import Array
from ..data.sample import Sample
from ..numerics.basis import find_basis, magnitudes
from ..numerics.likelihood import BinaryLikelihood
from ..numerics.links import LOGISTIC
from ..numerics.newton import maximise
from .problem import with_constant


def _concordance(sample: Sample) -> Array:
    """Each group's chance of one outcome throughout, if its members were unrelated given x."""
    rows, codes = with_constant(sample.x, True), sample.groups.codes
    rows = find_basis(rows, np.append(0, magnitudes(sample.x)), intercept=True).apply(rows)
    logit = BinaryLikelihood(rows * (2.0 * sample.y - 1)[:, None], sample.rows.repeats, LOGISTIC)
    index = rows @ maximise(logit, np.zeros(rows.shape[1]), 15, value_only=True).theta
    logs = (
        np.bincount(codes, special.log_expit(v), len(sample.groups.ids)) for v in (index, -index)
    )
    return np.exp(np.logaddexp(*logs))


def sampled_on_outcome(sample: Sample) -> bool:
    """Whether every whole group has one positive, or too few are concordant.

    A shared effect can only add to the concordant groups that unrelated members would give. So it
    is telling if there are none, or, as when a few outcomes are miscoded, under half of those.
    """
    whole = (sample.groups.sizes > 1) & (sample.rows.weights > 0)
    if sample.rows.damaged is not None:
        whole[sample.rows.damaged] = False
    sizes, positives, weights = (
        v[whole] for v in (sample.groups.sizes, sample.positives, sample.rows.weights)
    )
    if not whole.any() or (positives == 1).all():
        return bool(whole.any())
    seen, risk = weights @ ~sample.discordant[whole], weights @ positives / (weights @ sizes)
    chances = risk**sizes + (1 - risk) ** sizes
    if not seen:
        return bool(weights @ np.log1p(-chances) < np.log(0.001))
    if seen >= weights @ chances / 2:  # as is usual, so that the regression is seldom needed
        return False
    expected = weights @ _concordance(sample)[whole]
    return bool(seen < expected / 2 and special.pdtr(seen, expected) < 1e-6)
