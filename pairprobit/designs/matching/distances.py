"""The propensity score, and the coordinates in which a Mahalanobis distance is Euclidean."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._support.common import Array
from ...numerics.basis import Basis, find_basis, magnitudes
from ...numerics.likelihood import blocks, total
from ...numerics.newton import Point, maximise

_START_ROWS = 5000  # a larger table is first fitted on about so many of its rows
# The fit ends with full Newton steps, until one moves no score by this much or gains this little.
_LAST_MOVE = 1e-4
_LAST_GAIN = 1e-9
_MOST_STEPS = 50


def _logit(columns: Array, signs: Array, ridge: float, theta: Array) -> Point:
    """Return the logit's Σ log F(sign·θ′x) − ridge·θ′θ/2, with its derivatives.

    `columns` is (terms, rows). Unlike `BinaryLikelihood` it has no weights, offset or choice of
    link, and so is quicker.
    """
    points = [Point(-ridge * float(theta @ theta) / 2, -ridge * theta, -ridge * np.eye(len(theta)))]
    for rows in blocks(len(signs)):
        x = columns[:, rows]
        odds_against = np.exp(np.minimum(-signs[rows] * (theta @ x), 700))
        right = 1 / (1 + odds_against)
        wrong = odds_against * right
        hessian = -(x * (right * wrong)) @ x.T
        points.append(Point(np.log(right).sum(), x @ (signs[rows] * wrong), hessian))
    return total(points)


def _combined(covariates: Sequence[Array], basis: Basis, slopes: Array) -> Array:
    """Return the sum of the kept and centred covariates, each times its slope.

    A matrix product may round two equal rows differently, which would hide their tie.
    """
    combined = np.zeros(len(covariates[0]))
    for rows in blocks(len(combined)):
        for j, centre, slope in zip(basis.kept, basis.centre, slopes, strict=True):
            combined[rows] += slope * (covariates[j][rows] - centre)
    return combined


def _fitted(columns: Array, signs: Array) -> tuple[Array, Array]:
    """Return the logit's coefficients, and which rows have an infinite score.

    Near the maximum, Newton's step moves a finite score by next to nothing. It moves an infinite
    one by 1 or more, however long the search has run.
    """
    start = np.zeros(len(columns))
    stride = len(signs) // _START_ROWS
    if stride > 1:
        part = partial(_logit, columns[:, ::stride].copy(), signs[::stride], 1.0)
        start = maximise(part, start, rough=True).theta

    objective = partial(_logit, columns, signs, 0.0)
    peak = maximise(objective, start, rough=True)
    theta = peak.theta
    for _ in range(_MOST_STEPS):
        point = objective(theta)
        step = np.linalg.lstsq(-point.hessian, point.gradient, rcond=1e-15)[0]
        theta = theta + step
        moves = signs * (step @ columns)
        is_separated = moves > 0.5
        if np.abs(moves).max() < _LAST_MOVE or point.gradient @ step < _LAST_GAIN:
            break
    return theta, is_separated


def logit_scores(covariates: Sequence[Array], treated: Array) -> Array:
    """Return each row's log odds of treatment, by logistic regression.

    A score is infinite where the covariates leave no doubt of the arm, as in a category that has
    only controls. Rows with equal covariates have equal scores.
    """
    terms = [np.broadcast_to(1.0, len(treated)), *covariates]
    x = np.array(terms).T
    basis = find_basis(x, magnitudes(x), intercept=True)
    columns = x.T[: len(basis.kept)]
    for rows in blocks(len(x)):  # in place, to save memory
        columns[:, rows] = basis.apply(x[rows]).T
    signs = 2.0 * treated - 1
    theta, is_separated = _fitted(columns, signs)
    scores = _combined(terms, basis, basis.whiten @ theta)
    scores[is_separated] = np.inf * signs[is_separated]
    return scores


def whitened(covariates: Sequence[Array], treated: Array) -> Array:
    """Return the covariates, transformed so that their pooled covariance within arms is one.

    A direction that varies within neither arm is left out, as by a generalised inverse.

    The axes are rotated so that the arms' means differ in the first coordinate alone. That changes
    no distance. But controls run out on the side where the treated lie, and a k-d tree is much
    quicker to search if the edge of that empty region is parallel to its cells.
    """
    x = np.array(covariates, dtype=float).T
    sizes = magnitudes(x)
    means = x.mean(axis=0)
    arm_means = np.array([[column[treated].mean(), column[~treated].mean()] for column in x.T])
    for column, (of_treated, of_controls) in zip(x.T, arm_means, strict=True):
        column -= np.where(treated, of_treated, of_controls)  # in place, to save memory
    basis = find_basis(x, sizes)
    basis = replace(basis, centre=means[basis.kept])
    shift = basis.whiten.T @ np.diff(arm_means[basis.kept])
    rotation, _ = np.linalg.qr(shift, mode="complete")
    coordinates = x[:, : len(basis.kept)]
    for column, slopes in zip(coordinates.T, (basis.whiten @ rotation).T, strict=True):
        column[:] = _combined(covariates, basis, slopes)
    return coordinates
