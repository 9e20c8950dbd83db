"""The likelihood of pairs that share a normal effect."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from .._common import Array
from . import bivariate
from .likelihood import BinaryLikelihood, Likelihood, blocks, total
from .links import LOGISTIC, NORMAL, normal_log_density
from .newton import Optimum, Point, maximise
from .restricted import maximise_where

# A lone member is paired with an uncorrelated partner whose outcome is certain.
_CERTAIN = 40.0

ZERO_SIGMA = 1e-4  # a search that ends below this has found the boundary


def discordance(positive: Array, negative: Array, sigma: float) -> Array:
    """The chance that members with these indices are positive and negative."""
    pairs = _Pairs(positive[:, None], -negative[:, None], -np.ones_like(positive), positive)
    return np.exp(pairs.log_probability(np.array([1, sigma])))


@dataclass(frozen=True)
class _Pairs:
    """The rows of each pair's two members, negated where the outcome is 0."""

    first: Array
    second: Array
    agreement: Array  # 1 for a concordant pair, −1 for a discordant one, 0 for a lone member
    weights: Array

    def part(self, chosen: slice) -> "_Pairs":
        return _Pairs(*(array[chosen] for array in vars(self).values()))

    def _quadrant(self, theta: Array) -> tuple[Array, Array, Array, Array]:
        """Limits, correlation and √(1 − correlation²) of each pair's normal probability."""
        variance = 1 + theta[-1] ** 2
        marginal, lone = theta[:-1] / np.sqrt(variance), self.agreement == 0
        return (
            self.first @ marginal,
            np.where(lone, _CERTAIN, self.second @ marginal),
            self.agreement * (theta[-1] ** 2 / variance),
            np.where(lone, 1.0, np.sqrt(2 * variance - 1) / variance),
        )

    def log_probability(self, theta: Array) -> Array:
        return bivariate.log_cdf(*self._quadrant(theta))

    def derivatives(self, theta: Array) -> tuple[Array, ...]:
        """log P with its derivatives in the two indices, a and b, and in sigma, s."""
        sigma = theta[-1]
        variance = 1 + sigma**2
        h, k, r, root = self._quadrant(theta)
        value = bivariate.log_cdf(h, k, r, root)
        k_given_h, h_given_k = (k - r * h) / root, (h - r * k) / root
        edge = normal_log_density(h) - value
        d_h = np.exp(edge + special.log_ndtr(k_given_h))
        d_k = np.exp(normal_log_density(k) - value + special.log_ndtr(h_given_k))
        d_r = np.exp(edge + normal_log_density(k_given_h)) / root
        hh, kk = -d_h * (h + d_h) - r * d_r, -d_k * (k + d_k) - r * d_r
        hk = d_r - d_h * d_k
        hr, kr = -d_r * (h_given_k / root + d_h), -d_r * (k_given_h / root + d_k)
        rr = d_r * ((r + h_given_k * k_given_h) / root**2 - d_r)

        # Sigma shrinks h and k, at this relative rate, and raises |r|.
        rate, shrink = -sigma / variance, variance**-0.5
        h_s, k_s, r_s = rate * h, rate * k, self.agreement * (2 * sigma / variance**2)
        hs, ks = hh * h_s + hk * k_s + hr * r_s, hk * h_s + kk * k_s + kr * r_s
        rs = hr * h_s + kr * k_s + rr * r_s
        outward = d_h * h + d_k * k
        ss = hs * h_s + ks * k_s + rs * r_s + outward * ((2 * sigma**2 - 1) / variance**2)
        ss += d_r * self.agreement * ((2 - 6 * sigma**2) / variance**3)
        return (
            value,
            *(shrink * d_h, shrink * d_k, rate * outward + d_r * r_s),
            *(hh / variance, hk / variance, kk / variance),
            *(shrink * (hs + rate * d_h), shrink * (ks + rate * d_k), ss),
        )

    def point(self, theta: Array) -> Point:
        value, a, b, s, aa, ab, bb, a_s, b_s, ss = np.array(self.derivatives(theta)) * self.weights
        u, v = self.first, self.second
        hessian = np.empty((len(theta), len(theta)))
        hessian[:-1, :-1] = (u.T * aa + v.T * ab) @ u + (u.T * ab + v.T * bb) @ v
        hessian[-1] = hessian[:, -1] = np.append(a_s @ u + b_s @ v, ss.sum())
        return Point(value.sum(), np.append(a @ u + b @ v, s.sum()), hessian)


@dataclass(frozen=True)
class RandomEffectsLikelihood(Likelihood):
    """A function of (coefficients, sigma) that is even in sigma. `rows` are the members'."""

    y: Array
    ends: Array  # each pair's two positions among the rows, which are equal for a lone member

    @cached_property
    def pairs(self) -> _Pairs:
        (a, b), sign, x = self.ends, 2.0 * self.y - 1, self.rows.T
        other = sign[b] * (a != b)
        first, second = (x.take(a, axis=1) * sign[a]).T, (x.take(b, axis=1) * other).T
        return _Pairs(first, second, sign[a] * other, self.weights)

    def __call__(self, theta: Array) -> Point:
        return total([self.pairs.part(part).point(theta) for part in blocks(len(self.weights))])

    def units(self, theta: Array) -> tuple[Array, Array]:
        value, a, b, s, *_ = self.pairs.derivatives(theta)
        return value, np.column_stack(
            [self.pairs.first * a[:, None] + self.pairs.second * b[:, None], s]
        )

    @cached_property
    def guide(self) -> BinaryLikelihood:
        """The likelihood at sigma = 0: an ordinary probit on the members."""
        paired = self.pairs.agreement != 0
        rows = np.hstack([self.pairs.first.T, self.pairs.second.T[:, paired]]).T
        return BinaryLikelihood(rows, np.append(self.weights, self.weights[paired]), NORMAL)

    def start(self, pilot: Optimum) -> Array:
        """The pooled probit's estimate, rescaled to the sigma that gives the discordance seen."""
        marginal = pilot.theta
        weights = self.weights * np.abs(self.pairs.agreement)
        a, b = special.ndtr(self.pairs.first @ marginal), special.ndtr(self.pairs.second @ marginal)
        same = a * b + (1 - a) * (1 - b)
        independent = weights @ np.where(self.pairs.agreement > 0, 1 - same, same)
        # With even odds, discordance falls from its value under independence by 2·acos(r)/π.
        share = weights @ (self.pairs.agreement < 0) / max(independent, 1e-12)
        correlation = np.clip(np.cos(np.pi / 2 * min(share, 1)), 0.1, 0.999)
        return np.append(marginal, np.sqrt(correlation)) / np.sqrt(1 - correlation)

    def finish(self, found: Optimum, pilot: Optimum) -> Optimum | None:
        if found.converged and pilot.value > found.value + 1e-9 * (1 - found.value):
            pooled = maximise(self, np.append(pilot.theta, 0))  # a higher peak, at sigma = 0
            found = replace(pooled, iterations=found.iterations + pooled.iterations)
        found = self._settle(self._highest(found) if found.converged else found)
        return None if self._runs_off(found) else found

    def _settle(self, found: Optimum) -> Optimum:
        """Report sigma as its size, and as exactly zero if the search ended there."""
        flip = np.ones_like(found.theta)
        flip[-1] = np.copysign(1, found.theta[-1])
        theta = found.theta * flip
        if found.converged and theta[-1] < ZERO_SIGMA:
            theta[-1] = 0
        hessian = found.hessian * np.outer(flip, flip)
        return replace(found, theta=theta, gradient=found.gradient * flip, hessian=hessian)

    def _highest(self, found: Optimum) -> Optimum:
        """Look for a higher peak at a larger sigma, where there can be one.

        That takes discordant pairs so few that one direction orders them all rightly.
        """
        discordant = self.pairs.agreement < 0
        gaps = self.pairs.first[discordant] + self.pairs.second[discordant]
        if not 0 < len(gaps) <= 20 * gaps.shape[1]:
            return found
        ordering = BinaryLikelihood(gaps, np.ones(len(gaps)), LOGISTIC)
        if (
            gaps @ maximise(ordering, np.zeros(gaps.shape[1]), 20, value_only=True).theta
        ).min() <= 0:
            return found
        theta, held = found.theta, np.eye(len(found.theta))[-1:]
        for sigma in (3.0, 15.0, 75.0):
            start = theta * np.hypot(1, sigma) / np.hypot(1, theta[-1])
            rung = maximise_where(self, held, np.array([sigma]), start)
            if rung.value > found.value + 1e-7:
                return maximise(self, rung.theta)
            theta = rung.theta
        return found

    def _runs_off(self, found: Optimum) -> bool:
        """Whether sigma is unbounded: a far larger one, with the same margins, is no worse."""
        sigma = max(100 * found.theta[-1], 1e3)
        far = np.append(found.theta[:-1] * np.hypot(1, sigma) / np.hypot(1, found.theta[-1]), sigma)
        discordant = self.pairs.agreement < 0
        if ((self.pairs.first @ far[:-1] + self.pairs.second @ far[:-1])[discordant] <= 0).any():
            return False  # this pair's probability would tend to zero
        limit = self.weights @ self.pairs.log_probability(far)
        return bool(sigma > 1e6 or limit > found.value - 1e-7 * (1 + abs(found.value)))
