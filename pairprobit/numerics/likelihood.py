"""What a likelihood provides, and the binary regression behind the pair models."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from .._common import Array
from . import separation
from .links import Link
from .newton import Optimum, Point

# Rows taken at a time, so that the temporaries stay in the processor's cache.
BLOCK = 16_384


@dataclass(frozen=True)
class Likelihood(ABC):
    """A weighted sum over independent units, which are pairs or sets.

    `theta` has a coefficient for each column of `rows`, and then any other parameters.
    """

    rows: Array  # what the likelihood reads of the design
    weights: Array  # of the units

    @abstractmethod
    def __call__(self, theta: Array) -> Point:
        """The weighted total and its derivatives."""

    @abstractmethod
    def units(self, theta: Array) -> tuple[Array, Array]:
        """Each unit's log-likelihood and score, without its weight."""

    def information(self, theta: Array) -> Array | None:
        """The expected information, if it is computed."""
        return None

    def penalised(self, theta: Array) -> Point:
        """The total plus Jeffreys' penalty, half the log-determinant of the information."""
        raise NotImplementedError

    @property
    def guide(self) -> "Concave":
        """A concave likelihood that has a finite maximum just when the coefficients do."""
        raise NotImplementedError

    def start(self, pilot: Optimum) -> Array:
        """Where to begin the search, given the guide's maximum."""
        return np.zeros_like(pilot.theta)

    def finish(self, found: Optimum, pilot: Optimum) -> Optimum | None:
        """The highest peak, given a local one; None if an extra parameter is unbounded."""
        return found


class Concave(Likelihood):
    """A likelihood that can tell whether it has a finite maximum."""

    @property
    def guide(self) -> "Concave":
        return self

    @abstractmethod
    def separated(self, theta: Array) -> list[int]:
        """The columns that separate the data; quick if `theta` is near a finite maximum."""


def blocks(count: int, size: int = BLOCK) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


def total(points: list[Point]) -> Point:
    return points[0] if len(points) == 1 else Point(*map(sum, zip(*points, strict=True)))  # type: ignore[arg-type]


@dataclass(frozen=True)
class BinaryLikelihood(Concave):
    """Σ weight·log F(row @ theta): each row is signed so that its outcome is a success."""

    link: Link

    def __call__(self, theta: Array) -> Point:
        points = []
        for part in blocks(len(self.rows)):
            rows, weights = self.rows[part], self.weights[part]
            value, slope, curvature = self.link.log_cdf(rows @ theta)
            hessian = (rows.T * (weights * curvature)) @ rows
            points.append(Point((weights * value).sum(), (weights * slope) @ rows, hessian))
        return total(points)

    def units(self, theta: Array) -> tuple[Array, Array]:
        value, slope, _ = self.link.log_cdf(self.rows @ theta)
        return value, self.rows * slope[:, None]

    def information(self, theta: Array) -> Array:
        weights = self.weights * np.exp(self.link.log_information(self.rows @ theta)[0])
        return (self.rows.T * weights) @ self.rows

    def separated(self, theta: Array) -> list[int]:
        residuals = self.weights * self.link.log_cdf(self.rows @ theta)[1]
        if separation.certifies(self.rows, residuals):
            return []
        return separation.separating_columns(self.rows, lambda _: self.rows)

    def penalised(self, theta: Array) -> Point:
        rows = self.rows
        log_weight, slope, curvature = self.link.log_information(rows @ theta)
        # Under separation the weights span many orders of magnitude. A pivoted QR of the rows,
        # heaviest first, keeps the light ones, which forming the information would lose.
        logs = log_weight + np.log(self.weights)
        order = np.argsort(-logs)
        rows, slope, curvature, top = rows[order], slope[order], curvature[order], logs.max()
        weighted = rows * np.exp((logs[order] - top) / 2)[:, None]
        white, root, _ = qr(weighted, mode="economic", pivoting=True, check_finite=False)
        white, half_log_det = white.T, np.log(np.abs(np.diag(root))).sum() + len(theta) * top / 2
        leverage = np.square(white).sum(axis=0)
        # Row r is the derivative of the whitened information along theta[r], flattened.
        change = np.array([((white * (slope * column)) @ white.T).ravel() for column in rows.T])
        hessian = (rows.T * (leverage * (curvature + slope**2))) @ rows - change @ change.T
        penalty = Point(half_log_det, (leverage * slope) @ rows / 2, hessian / 2)
        return total([self(theta), penalty])
