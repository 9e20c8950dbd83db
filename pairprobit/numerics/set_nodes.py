"""Where to evaluate the integrals over a matched set's shared effect u.

Every function takes indices of shape (sets, members), with the k positives first. The probit's
integrands are smooth everywhere. Where their logarithms have a curvature of at most m, as they do
with m members, the trapezoid rule with the step π·√(2/(depth·m)) has an error of about exp(−depth).
So the number of nodes is in proportion to the depth.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._support.common import Array
from . import normal_table
from .error_distributions import LOGISTIC, NORMAL, Curve, ErrorDistribution

DEPTH = 27.0  # an integrand this far below its peak, in logs, is left out
# In a large study time matters, so its depth is less. The error is still under 1e-6 in the worst
# set, and near 1e-10 in a usual one. Its search takes its first steps at the coarse depth.
_LARGE_STUDY = 8000  # sets
_LARGE_STUDY_DEPTH = 16.0
COARSE_DEPTH = 7.5
MIDDLE_DEPTH = 12.0  # ample for standard errors, and for choosing between starts
_SHOULDER = 9.0  # this far from every index, an integrand is flat
LARGE = 16  # members, beyond which it pays to fit the window and step closely
_CELLS = 60_000  # array elements taken at a time, which bounds memory and suits the cache


def depth_for(sets: int) -> float:
    """Return the depth at which to integrate a study of so many sets."""
    return DEPTH if sets < _LARGE_STUDY else _LARGE_STUDY_DEPTH


def log_chances(z: Array, errors: ErrorDistribution) -> Curve:
    """Return `errors.log_cdf` at the nodes, by the quickest way that is accurate enough."""
    return errors.choose({NORMAL: normal_table.log_cdf, LOGISTIC: LOGISTIC.log_cdf})(z)


def normalised(logs: Array) -> tuple[Array, Array]:
    """Return the logarithm of each row's sum of exponentials, and each entry's share of the sum."""
    highest = logs.max(axis=1)
    shares = np.exp(logs - highest[:, None])
    mass = np.einsum("st->s", shares)
    shares /= mass[:, None]
    return highest + np.log(mass), shares


def widest_step(curvature: Array | float, depth: float) -> Array:
    """Return the widest accurate spacing of nodes, given a bound on the logarithm's curvature."""
    return np.pi * np.sqrt(2 / (depth * curvature))


def batches(needed: Array, cost: int) -> Iterator[tuple[Array, int]]:
    """Batches of sets that need about as many nodes: their positions, and the most that one needs.

    `needed` has each set's number of nodes, and `cost` is the array elements that a node takes.
    """
    queue = np.argsort(-needed, kind="stable")
    while queue.size:
        count = int(needed[queue[0]])
        taken = _CELLS // (cost * count) + 1
        yield queue[:taken], count
        queue = queue[taken:]


@dataclass(frozen=True)
class Window:
    """For each set, the stretch of u that its integral needs. Each array is (sets,).

    If the positives' indices lie far above the negatives', the integrand is 1 over a long flat
    part, which needs no nodes.
    """

    low: Array
    high: Array
    middle: Array  # of the flat part
    skip: Array  # its width, which is as a rule 0
    step: Array | float  # the widest spacing of nodes that is accurate

    @classmethod
    def around(
        cls,
        low: Array,
        high: Array,
        above: Array,
        below: Array,
        curvature: Array | int,
        depth: float,
    ) -> "Window":
        """From the ends, and a bound on the curvature of the integrand's logarithm.

        `above` is the lowest index among the positives, and `below` the highest among the
        negatives. The flat part is where above + u is far over 0 and below + u is far under.
        """
        skip = np.maximum(above - below - 2 * _SHOULDER, 0)
        step = widest_step(np.maximum(curvature, 2), depth)
        return cls(low, high, -(above + below) / 2, skip, step)

    def batches(self, cost: int) -> Iterator[tuple[Array, Array, Array]]:
        """Some of the sets, with their nodes and widths, both (sets, nodes).

        One node, the joint, stands for the whole of the flat part.
        """
        needed = np.ceil((self.high - self.low - self.skip) / self.step).astype(int) + 1
        for sets, count in batches(np.maximum(needed, 2), cost):
            low = self.low[sets, None]
            skip = self.skip[sets, None]
            step = (self.high[sets, None] - low - skip) / (count - 1)
            joint = np.rint((self.middle[sets, None] - skip / 2 - low) / step)
            place = np.arange(count)
            nodes = low + step * place + skip * (place > joint)
            widths = step + skip * (place == joint)
            yield sets, nodes, widths


def bernstein(variance: Array) -> Array:
    """How far from its mean a count with this variance can lie, but for a chance of exp(−DEPTH)."""
    return DEPTH / 3 + np.sqrt(DEPTH**2 / 9 + 2 * DEPTH * variance)


def _narrowed(index: Array, positives: int, low: Array, high: Array) -> Array:
    """Bisect for where the expected count comes within reach of k, and where it leaves again."""
    sides = np.array([[-1], [1]])
    outside = np.array([low, high])
    inside = np.array([high, low])
    while np.abs(outside - inside).max() * np.sqrt(index.shape[1]) > 1:
        middle = (outside + inside) / 2
        p = special.ndtr(index + middle[..., None])
        excess = sides * (p.sum(axis=-1) - positives)
        beyond = excess > bernstein((p * (1 - p)).sum(axis=-1))
        outside = np.where(beyond, middle, outside)
        inside = np.where(beyond, inside, middle)
    return outside


def count_window(index: Array, positives: int, depth: float = DEPTH) -> Window:
    """Where P(exactly k positives | u) is not negligible.

    For at most k, some j of the k + j highest members must be negative, which bounds the
    probability by C(k + j, j)·Φ(−index − u)^j at the lowest of them; likewise for at least k.
    """
    ordered = np.sort(index, axis=1)
    size = index.shape[1]
    negatives = size - positives

    def reach(count: int, others: int) -> Array:
        j = np.arange(1, count + 1)
        log_ways = -np.log(others + j + 1) - special.betaln(others + 1, j + 1)
        return -special.ndtri_exp(-(depth + log_ways) / j)

    above = ordered[:, negatives:]
    below = ordered[:, negatives - 1 :: -1]
    low = -(above + reach(positives, negatives)).min(axis=1)
    high = (reach(negatives, positives) - below).min(axis=1)
    if size <= LARGE:
        return Window.around(low, high, above[:, 0], below[:, 0], size, depth)
    low, high = _narrowed(index, positives, low, high)
    # A member adds less curvature the further its threshold lies from the window.
    distance = np.clip(0, index + low[:, None], index + high[:, None])
    curvature = np.pi / 2 * np.exp(NORMAL.log_information(distance)[0]).sum(axis=1)
    return Window.around(low, high, above[:, 0], below[:, 0], curvature, depth)


def peak_window(
    index: Array,
    sign: Array,
    sigma: float,
    prior: float,
    depth: Array | float = DEPTH,
    errors: ErrorDistribution = NORMAL,
) -> tuple[Array, Array, Array]:
    """The range of z in which Σ log F(sign·(index + sigma·z)) − prior·z²/2 is near its peak.

    `sign` is 1 for a positive member and −1 for a negative one. `prior` is 1 for a standard normal
    z, and 0 for a flat density. Errors other than normal ones need the prior. It returns the two
    ends, and for normal errors a bound on the members' part of the curvature in sigma·z, each
    (sets,).

    The function is concave, so a Newton step towards an end of the range never lands inside it.
    """
    index = np.ascontiguousarray(index.T)  # sums over members are quickest along the first axis
    sign = np.ascontiguousarray(sign.T)
    above = np.where(sign > 0, index, np.inf).min(axis=0)
    below = np.where(sign < 0, index, -np.inf).max(axis=0)

    def height(sets: Array, z: Array) -> tuple[Array, Array, Array]:
        """Return the function, its slope, and the members' part of its curvature."""
        signs = sign.take(sets, axis=1)
        signed = signs * (index.take(sets, axis=1) + sigma * z[..., None, :])
        value, slope, bend = log_chances(signed, errors)
        rise = sigma * (slope * signs).sum(axis=-2) - prior * z
        return value.sum(axis=-2) - prior * z**2 / 2, rise, -bend.sum(axis=-2)

    sets = np.arange(index.shape[1])
    depth = np.broadcast_to(depth, sets.shape)
    guess = np.clip(0, np.minimum(-above, -below), np.maximum(-above, -below))
    guess *= sigma / (prior + sigma**2)
    at_guess, slope, bend = height(sets, guess)
    reach = np.sqrt(2 * (depth - at_guess))
    outer = np.array([-reach, reach])  # ends that surely lie outside the range
    if errors is NORMAL:
        outer = np.array([-above - reach, reach - below]) / sigma
    if prior:
        outer = np.clip(outer, -reach, reach)

    # As a rule the function is nearly a parabola, whose ends are a far better start.
    mode = np.clip(guess + slope / (prior + sigma**2 * bend + 1e-12), *outer)
    at_mode, _, bend = height(sets, mode)
    floor = np.maximum(at_guess, at_mode) - depth
    sides = np.array([[-1], [1]])
    ends = np.clip(mode + sides * np.sqrt(2 * depth / (prior + sigma**2 * bend + 1e-12)), *outer)
    curvature = np.empty(len(sets))
    while sets.size:
        value, slope, bend = height(sets, ends[:, sets])
        falls = sides * slope < 0
        stepped = ends[:, sets] + (floor[sets] - value) / np.where(falls, slope, 1)
        moved = np.clip(np.where(falls, stepped, outer[:, sets]), *outer[:, sets])
        span = moved[1] - moved[0]
        still_moving = np.abs(moved - ends[:, sets]).sum(axis=0) > 0.2 * np.minimum(span, 20)
        ends[:, sets] = outer[:, sets] = moved
        curvature[sets] = bend.sum(axis=0)
        sets = sets[still_moving]
        at_middle, _, _ = height(sets, ends[:, sets].mean(axis=0))
        floor[sets] = np.maximum(floor[sets], at_middle - depth[sets])
    return ends[0], ends[1], np.minimum(curvature, len(index))


def outcome_window(index: Array, positives: int, depth: float = DEPTH) -> Window:
    """Where the chance that just the first k members are positive is near its own peak."""
    sign = np.broadcast_to(np.where(np.arange(index.shape[1]) < positives, 1.0, -1.0), index.shape)
    low, high, curvature = peak_window(index, sign, 1, 0, depth)
    above = index[:, :positives].min(axis=1)
    below = index[:, positives:].max(axis=1)
    size = index.shape[1]
    return Window.around(low, high, above, below, curvature if size > LARGE else size, depth)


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
        expected = special.expit(index + middle[:, None]).sum(axis=1)
        middle += np.where(expected < positives, step, -step)
        step /= 2
    return middle
