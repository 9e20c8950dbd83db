"""Where to evaluate the integrals over a matched set's shared effect u.

Every function takes indices of shape (sets, members). The probit's integrands are entire and
their Fourier transforms fall like exp(−ω²/2m) for m members, so the trapezoid rule with a
step below 0.85/√m is exact to about 1e-11.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._common import Array
from .links import NORMAL

_DEPTH = 27.0  # an integrand this far below its peak, in logs, is left out
_SHOULDER = 9.0  # this far from every index, an integrand is flat


@dataclass(frozen=True)
class Window:
    """For each set, a stretch of u less a flat part `skip` wide that lies about `middle`."""

    low: Array
    high: Array
    middle: Array
    skip: Array
    step: float

    @classmethod
    def around(cls, low: Array, high: Array, above: Array, below: Array, size: int) -> "Window":
        """The integrand is 1 where u keeps the index `above` far over 0 and `below` far under."""
        skip = np.maximum(above - below - 2 * _SHOULDER, 0)
        return cls(low, high, -(above + below) / 2, skip, 0.85 / np.sqrt(size))

    @property
    def needed(self) -> Array:
        """How many nodes each set needs."""
        return np.ceil((self.high - self.low - self.skip) / self.step).astype(int) + 1

    def nodes(self, sets: Array, count: int) -> tuple[Array, Array]:
        """`count` nodes and weights for each chosen set; one node stands for the flat part."""
        low, skip = self.low[sets, None], self.skip[sets, None]
        step = (self.high[sets, None] - low - skip) / (count - 1)
        joint = np.rint((self.middle[sets, None] - skip / 2 - low) / step)
        position = np.arange(count)
        return low + step * position + skip * (position > joint), step + skip * (position == joint)


def count_window(index: Array, positives: int) -> Window:
    """Where P(exactly k positives | u) is not negligible.

    For at most k, some j of the k + j highest members must be negative, which bounds the
    probability by C(k + j, j)·Φ(−index − u)^j at the lowest of them; likewise for at least k.
    """
    ordered = np.sort(index, axis=1)
    negatives = index.shape[1] - positives

    def reach(count: int, others: int) -> Array:
        j = np.arange(1, count + 1)
        return -special.ndtri_exp(-(_DEPTH + np.log(special.binom(others + j, j))) / j)

    above, below = ordered[:, negatives:], ordered[:, negatives - 1 :: -1]
    low = -(above + reach(positives, negatives)).min(axis=1)
    high = (reach(negatives, positives) - below).min(axis=1)
    return Window.around(low, high, above[:, 0], below[:, 0], index.shape[1])


def outcome_window(index: Array, positives: int) -> Window:
    """Where the chance that just the first k members are positive is near its own peak.

    Its logarithm is concave in u, so a Newton step toward a level set never enters it.
    """
    sign = np.where(np.arange(index.shape[1]) < positives, 1.0, -1.0)
    above, below = index[:, :positives].min(axis=1), index[:, positives:].max(axis=1)

    def height(sets: Array, u: Array) -> tuple[Array, Array]:
        value, slope, _ = NORMAL.log_cdf(sign * (index[sets] + u[..., None]))
        return value.sum(axis=-1), slope @ sign

    sets = np.arange(len(index))
    floor = height(sets, -(above + below) / 2)[0] - _DEPTH
    ends = np.array([-above - np.sqrt(-2 * floor), np.sqrt(-2 * floor) - below])
    while sets.size:
        value, slope = height(sets, ends[:, sets])
        move = np.maximum(floor[sets] - value, 0) / slope
        ends[:, sets] += move
        span = ends[1, sets] - ends[0, sets]
        sets = sets[np.abs(move).sum(axis=0) > 0.25 * np.minimum(span, 20)]
        floor[sets] = np.maximum(floor[sets], height(sets, ends[:, sets].mean(axis=0))[0] - _DEPTH)
    return Window.around(ends[0], ends[1], above, below, index.shape[1])


def logistic_node(index: Array, positives: int) -> Array:
    """A u at which about k positives are expected, so that exactly k is not unlikely.

    The logit's conditional probability is the same at every u, so one node serves.
    """
    size = index.shape[1]
    ordered = np.sort(index, axis=1)
    middle = -(ordered[:, -positives] + ordered[:, -positives - 1]) / 2
    # The answer lies within log(m) of the middle; each halving step nears it.
    step = np.log(size) / 2
    while step * np.sqrt(size) > 1:
        expected = special.expit(index + middle[:, None]) @ np.ones(size)
        middle += np.where(expected < positives, step, -step)
        step /= 2
    return middle
