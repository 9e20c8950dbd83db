"""The conditional likelihood of matched sets.

Given k positives, a set contributes ∫ P(its outcomes | u) du / ∫ P(k positives | u) du. The
Poisson-binomial probability in the denominator is the coefficient of t^k in Π(q + p·t). A
short discrete Fourier sum extracts it, so both integrands are weighted sums of products over
members, and one routine differentiates both.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce

import numpy as np
from scipy import special

from .._common import Array
from . import separation
from .likelihood import Concave
from .links import LOGISTIC, ROOT_2PI, Link
from .newton import Optimum, Point
from .set_nodes import Window, count_window, logistic_node, outcome_window

_CELLS = 60_000  # array elements taken at a time, which bounds memory and suits the cache

# Each set's log integral, its slope in each member's index, and the weighted Hessian.
Integral = tuple[Array, Array, Array]
Batches = Iterator[tuple[Array, Array, Array]]  # sets, with their nodes and node weights


@dataclass(frozen=True)
class Shape:
    """The sets with one size and one count of positives, who come first."""

    x: Array  # (sets, members, columns)
    positives: int
    units: Array  # the sets' positions among all that are used

    @classmethod
    def of_members(cls, x: Array, positives: int, units: Array) -> "Shape":
        """By symmetry, swap outcomes and negate `x` where that leaves fewer positives."""
        size = x.shape[1]
        if 2 * positives > size:
            return cls(-x[:, ::-1], size - positives, units)
        return cls(x, positives, units)


def _batches(index: Array, k: int, link: Link, window: Callable[..., Window], cost: int) -> Batches:
    """Sets that need about as many nodes as one another, a bounded number at a time."""
    if link is LOGISTIC:
        u, size = logistic_node(index, k)[:, None], _CELLS // cost + 1
        for sets in np.split(np.arange(len(index)), range(size, len(index), size)):
            yield sets, u[sets], np.ones((len(sets), 1))
        return
    found = window(index, k)
    needed = found.needed
    queue = np.argsort(-needed, kind="stable")
    while queue.size:
        count = int(needed[queue[0]])
        sets, queue = np.split(queue, [_CELLS // (cost * count) + 1])
        yield sets, *found.nodes(sets, count)


def _differentiate(
    x: Array, weights: Array, shares: Array, slopes: Array, own: Array
) -> tuple[Array, Array]:
    """Slopes and weighted Hessian of log Σ terms, where each term is a product over members.

    `shares` (sets, terms) are the terms over their sum, `slopes` (sets, members, terms) are
    the logarithmic derivatives of their factors, and `own` (sets, members) is the mean over
    the shares of the factors' second logarithmic derivatives.
    """
    sets, _, width = x.shape
    # Viewed as real, a complex array interleaves its parts, and Re(a·b) is conj(a) dot b.
    slope = np.einsum("smt,st->sm", slopes.view(float), np.conj(shares).view(float))
    score = np.einsum("sm,smp->sp", slope, x)
    flat = x.reshape(-1, width)
    hessian = (flat.T * (own * weights[:, None]).ravel()) @ flat - (score.T * weights) @ score
    moved = np.empty((width, sets, shares.shape[1]), shares.dtype)
    np.matmul(x.transpose(0, 2, 1), slopes.view(float), out=moved.view(float).transpose(1, 0, 2))
    weighted = np.conj(moved * (shares * weights[:, None])).view(float).reshape(width, -1)
    return slope, hessian + weighted @ moved.view(float).reshape(width, -1).T


def _outcome_terms(z: Array, widths: Array, k: int, link: Link) -> tuple[Array, ...]:
    """The numerator, in logs throughout since it may be tiny."""
    sign = np.where(np.arange(z.shape[1]) < k, 1.0, -1.0)[:, None]
    value, slopes, curvature = link.log_cdf(sign * z)
    logs = np.einsum("smt->st", value)
    top = logs.max(axis=1)
    terms = widths * np.exp(logs - top[:, None])
    mass = terms.sum(axis=1)
    shares = terms / mass[:, None]
    return top + np.log(mass), shares, sign * slopes, np.einsum("smt,st->sm", curvature, shares)


@cache
def _circle(size: int, k: int) -> tuple[Array, Array]:
    """Points t and weights whose sum, in its real part, picks out the coefficient of t^k.

    With n points on a circle, the coefficient of t^(k+n) leaks in. Either there is none, or
    n = 4k and the small radius damps it to 1e-12. Conjugate points need no second visit.
    """
    half = min(2 * k, (size - k) // 2 + 1)
    radius = 1.0 if 2 * half > size - k else 1e-3 ** (1 / k)
    points = radius * np.exp(1j * np.pi * (np.arange(half) + 0.5) / half)
    return points, points**-k / half


def _count_terms(z: Array, widths: Array, k: int, link: Link) -> tuple[Array, ...]:
    """The denominator, which is never small."""
    if link is LOGISTIC:
        p = special.expit(z)
        density, bend = p * (1 - p), 1 - 2 * p
    else:
        p = special.ndtr(z)
        density, bend = np.exp(-0.5 * z * z) / ROOT_2PI, -z
    points, factors = _circle(z.shape[1], k)
    lift = (points - 1)[:, None]
    # With g = 1 + p·(t − 1), the slope is density·(t − 1)/g; real division is the cheaper.
    generating = p[:, :, None, :] * lift
    generating += 1
    terms = reduce(
        np.multiply, generating.transpose(1, 0, 2, 3), factors[:, None] * widths[:, None]
    )
    terms = terms.reshape(len(z), -1)
    mass = terms.real.sum(axis=1)
    shares = terms / mass[:, None]
    scale = density[:, :, None, :] / (generating.real**2 + generating.imag**2)
    slopes = np.conj(generating, out=generating)
    slopes *= lift
    slopes *= scale
    curvature = (slopes * (bend[:, :, None, :] - slopes)).reshape(*z.shape[:2], -1)
    own = np.einsum("smt,st->sm", curvature.view(float), np.conj(shares).view(float))
    return np.log(mass), shares, slopes.reshape(curvature.shape), own


def _log_ratio(shape: Shape, weights: Array, theta: Array, link: Link) -> Integral:
    x, k = shape.x, shape.positives
    sets, size, width = x.shape
    index = (x.reshape(-1, width) @ theta).reshape(sets, size)
    value, slope, hessian = np.zeros(sets), np.zeros((sets, size)), np.zeros((width, width))
    if not np.abs(index).max() < 1e6:  # beyond this, rounding swamps the windows
        return value + np.nan, slope + np.nan, hessian + np.nan
    cost = max(size, width)
    for sign, window, terms, cells in (
        (1, outcome_window, _outcome_terms, cost),
        (-1, count_window, _count_terms, cost * len(_circle(size, k)[0])),
    ):
        for part, u, widths in _batches(index, k, link, window, cells):
            logs, *pieces = terms(index[part, :, None] + u[:, None, :], widths, k, link)
            slopes, curvature = _differentiate(x[part], weights[part], *pieces)
            value[part] += sign * logs
            slope[part] += sign * slopes
            hessian += sign * curvature
    return value, slope, hessian


def only_positive(index: Array, link: Link) -> Array:
    """Each member's chance of being the positive one, given that exactly one is."""
    chance = np.empty_like(index)
    for part, u, widths in _batches(index, 1, link, count_window, index.shape[1]):
        z = index[part, :, None] + u[:, None, :]
        yes, no = link.log_cdf(z)[0], link.log_cdf(-z)[0]
        mass = (np.exp(yes - no + no.sum(axis=1, keepdims=True)) @ widths[:, :, None])[..., 0]
        chance[part] = mass / mass.sum(axis=1, keepdims=True)
    return chance


def _contrasts(shape: Shape, weights: Array) -> Array:
    """Each member against the weighted mean of those with the other outcome."""
    (yes, no), sides = np.hsplit(shape.x, [shape.positives]), np.hsplit(weights, [shape.positives])
    # Measuring from a member keeps the contrasts of a constant column exactly zero.
    yes_mean, no_mean = (
        x[:, :1] + (w / w.sum(axis=1, keepdims=True))[:, None, :] @ (x - x[:, :1])
        for x, w in zip((yes, no), sides, strict=True)
    )
    return np.hstack([yes - no_mean, yes_mean - no]).reshape(-1, shape.x.shape[2])


@dataclass(frozen=True)
class SetLikelihood(Concave):
    """The sum over sets. `rows` are the members', shape by shape and positives first."""

    link: Link  # the distribution of a member's own error
    layout: list[tuple[Array, int, int]]  # each shape's units, size and count of positives

    @cached_property
    def shapes(self) -> list[Shape]:
        ends = np.cumsum([len(units) * size for units, size, _ in self.layout])
        blocks = np.split(np.ascontiguousarray(self.rows), ends[:-1])
        return [
            Shape.of_members(x.reshape(len(units), size, -1), positives, units)
            for x, (units, size, positives) in zip(blocks, self.layout, strict=True)
        ]

    @cached_property
    def guide(self) -> "SetLikelihood":
        return self if self.link is LOGISTIC else replace(self, link=LOGISTIC)

    def start(self, pilot: Optimum) -> Array:
        """1.82 is the usual ratio of logit to probit coefficients in sets."""
        return pilot.theta * (0 if self.link is LOGISTIC else 1 / 1.82)

    def information(self, theta: Array) -> Array | None:
        return -self(theta).hessian if self.link is LOGISTIC else None

    def _each(self, theta: Array) -> Iterator[tuple[Shape, Integral]]:
        for shape in self.shapes:
            yield shape, _log_ratio(shape, self.weights[shape.units], theta, self.link)

    def _gather(self, theta: Array) -> tuple[Array, Array, Array]:
        values, scores = np.empty(len(self.weights)), np.empty((len(self.weights), len(theta)))
        hessian = np.zeros((len(theta), len(theta)))
        for shape, (value, slope, curvature) in self._each(theta):
            values[shape.units], scores[shape.units] = (
                value,
                np.einsum("sm,smp->sp", slope, shape.x),
            )
            hessian += curvature
        return values, scores, hessian

    def __call__(self, theta: Array) -> Point:
        values, scores, hessian = self._gather(theta)
        return Point((self.weights * values).sum(), self.weights @ scores, hessian)

    def units(self, theta: Array) -> tuple[Array, Array]:
        return self._gather(theta)[:2]

    def separated(self, theta: Array) -> list[int]:
        residuals = [
            np.fmax(np.abs(slope), 1e-100) * self.weights[shape.units, None]
            for shape, (_, slope, _) in self._each(theta)
        ]
        rows = np.vstack(list(map(_contrasts, self.shapes, residuals)))
        if separation.certifies(rows, np.concatenate([r.ravel() for r in residuals])):
            return []
        inner = np.vstack([_contrasts(s, np.ones(s.x.shape[:2])) for s in self.shapes])
        return separation.separating_columns(inner, self._worst)

    def _worst(self, direction: Array) -> Array:
        """Each set's lowest positive member less its highest negative one."""
        rows = []
        for shape in self.shapes:
            index, k, sets = shape.x @ direction, shape.positives, np.arange(len(shape.x))
            lowest, highest = index[:, :k].argmin(axis=1), k + index[:, k:].argmax(axis=1)
            rows.append(shape.x[sets, lowest] - shape.x[sets, highest])
        return np.vstack(rows)
