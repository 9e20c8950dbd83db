"""The second step: the conditional probit's likelihood, with the fitted density held.

Given k positives, a set contributes ∫ P(its outcomes | u)·π(u) du / ∫ P(k positives | u)·π(u) du.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ...._support.common import Array
from ....data.groups import PAIR
from ....inference.density import Normals
from ....numerics.error_distributions import NORMAL
from ....numerics.set_nodes import DEPTH, MIDDLE_DEPTH
from ...random_effects.mixed_likelihood import ZERO_SIGMA
from ..sets.likelihood import SetLikelihood
from ..sets.terms import Integral, Sets, Terms, counts, outcomes
from . import pairs
from .nodes import Nodes, nodes_for


def _highest(index: Array, k: int) -> Array:
    """Return 1 for the k members of each set with the highest index, and −1 for the others."""
    sign = np.full(index.shape, -1.0)
    np.put_along_axis(sign, np.argsort(-index, axis=1)[:, :k], 1.0, axis=1)
    return sign


def _integrals(sets: Sets, mixture: Normals, depth: float) -> Iterator[tuple[int, Nodes, Integral]]:
    """Yield the numerator with the sign 1 and the denominator with −1, in batches."""
    _, size, width = sets.x.shape
    k = sets.positives
    cost = max(size, width // 2)
    if sets.is_swapped:
        mixture = mixture.negated()
    seen = np.broadcast_to(np.where(np.arange(size) < k, 1.0, -1.0), sets.index.shape)
    for nodes in nodes_for(sets.index, seen, mixture, NORMAL, depth, cost):
        z = nodes.indices(sets.index)
        yield 1, nodes, outcomes(sets.take(nodes.sets), z, nodes.log_widths, NORMAL)
    # No pattern of k positives is likelier than that of the k highest. So the count's chance is
    # within a factor of the number of patterns of that one's.
    log_patterns = -np.log(size + 1) - special.betaln(k + 1, size - k + 1)
    likeliest = _highest(sets.index, k)
    for nodes in nodes_for(sets.index, likeliest, mixture, NORMAL, depth, cost, log_patterns):
        z = nodes.indices(sets.index)
        yield -1, nodes, counts(sets.take(nodes.sets), z, nodes.log_widths, NORMAL, tilted=True)


@dataclass(frozen=True)
class FittedLikelihood(SetLikelihood):
    """Σ weight·log P(the set's outcomes | its number of positives), under a known density.

    `rows` are centred within their sets, and `offset` includes each set's location.
    """

    mixture: Normals = field(kw_only=True)

    def _swapped(self, x: Array) -> Array:
        """A shift of every index would here move the density, so the rows are only negated."""
        return -x[:, ::-1]

    def _kernel(self, sets: Sets) -> Terms:
        count, size, width = sets.x.shape
        if size == PAIR:
            of_pairs = pairs.given_discordant(sets.index.T, self.mixture)
            _, hessian = of_pairs.in_coefficients(sets.x, sets.weights)
            return Terms(of_pairs.value, of_pairs.gradient[:2].T, hessian[:width, :width])
        terms = Terms(np.zeros(count), np.zeros((count, size)), np.zeros((width, width)))
        for sign, nodes, integral in _integrals(sets, self.mixture, self.depth):
            terms.value[nodes.sets] += sign * integral.terms.value
            terms.slope[nodes.sets] += sign * integral.terms.slope
            terms.hessian[:] += sign * integral.terms.hessian
        return terms

    def _score_derivatives(self, sets: Sets) -> Array:
        """Return what `score_derivatives` does, for one block."""
        if sets.x.shape[1] == PAIR:
            _, gradient, hessian = pairs.given_discordant(sets.index.T, self.mixture)
            in_location = hessian[:2, :1] + hessian[:2, 1:2]
            by_member = np.hstack([gradient[:2, None], in_location, hessian[:2, 2:]])
            return sets.x.mT @ by_member.transpose(2, 0, 1)
        mixture = self.mixture._replace(sds=np.maximum(self.mixture.sds, ZERO_SIGMA))
        parameters = 2 if len(mixture.sds) == 1 else 5
        result = np.zeros((len(sets.x), sets.x.shape[2], 1 + parameters))
        depth = DEPTH if self.coarse is self else MIDDLE_DEPTH
        for sign, nodes, integral in _integrals(sets, mixture, depth):
            # The derivative of a posterior mean is the covariance with the density's score.
            of_density = nodes.density_scores
            of_density -= of_density @ integral.shares[..., None]
            factors = np.hstack([np.ones_like(of_density[:, :1]), of_density])
            result[nodes.sets] += sign * (integral.scores @ factors.transpose(0, 2, 1))
        if sets.is_swapped:  # the location, the sds and the gap were negated, but no weight
            result[..., 1:5] *= -1
        return result

    def score_derivatives(self, theta: Array) -> Array:
        """Return each set's score, and its derivatives in the location and the mixture.

        The result is (sets, coefficients, 2 + the mixture's parameters), in that order.
        """
        by_block = self._each_block(self._score_derivatives, theta)
        result = np.empty((len(self.weights), *by_block[0].shape[1:]))
        for (units, _), block in zip(self._blocks, by_block, strict=True):
            result[units] = block
        return result

    @property
    def concave(self) -> SetLikelihood:
        return SetLikelihood(self.rows, self.weights, NORMAL, self.shapes).concave


def log_chances_alone(index: Array, mixture: Normals) -> Array:
    """Return the log chance that each member alone is positive. Both arrays are (sets, members)."""
    result = np.empty_like(index)
    size = index.shape[1]
    for nodes in nodes_for(index, _highest(index, 1), mixture, NORMAL, DEPTH, size, DEPTH):
        z = nodes.indices(index)
        log_no = special.log_ndtr(-z)
        nobody = log_no.sum(axis=1) + nodes.log_widths
        alone = special.log_ndtr(z) - log_no + nobody[:, None]
        result[nodes.sets] = special.logsumexp(alone, axis=2)
    return result
