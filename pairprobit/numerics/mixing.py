"""The paired table's likelihood when the pair effect may have any distribution.

Cells are ordered both, treated only, control only, neither. At a given effect, the model's
tables are the convex hull of one curve, traced by the pair effect.
"""

import numpy as np
from scipy import special
from scipy.optimize import nnls

from .._common import Array
from ..exceptions import PairProbitError

_GRID = np.r_[-np.inf, np.linspace(-1, 1, 801), np.inf]
_ZOOM = np.linspace(-1, 1, 101) / 400  # between one grid point's neighbours


def _curve(effect: float, grid: Array = _GRID) -> Array:
    """The cell probabilities on a fine grid of the pair effect, and at its two extremes."""
    middle = grid * (6.5 + abs(effect) / 2)
    a, b = middle + effect / 2, middle - effect / 2
    treated, control = special.ndtr([a, -a]), special.ndtr([b, -b])
    return (treated[:, None] * control).reshape(4, -1)


def _nearest_mixture(points: Array) -> tuple[Array, float]:
    """The weights of the point in the columns' convex hull nearest to 0, and its distance."""
    scale = 1 / np.sqrt(1 + np.square(points).sum(axis=0))
    system = np.vstack([points, np.ones(points.shape[1])]) * scale
    weights = nnls(system, np.append(np.zeros(len(points)), 1), maxiter=10_000)[0] * scale
    weights /= weights.sum()
    return weights, float(np.linalg.norm(points @ weights))


def misfit(cells: Array, effect: float) -> float:
    """How far, in relative terms, the table lies from any that this effect allows."""
    shares = cells / cells.sum()
    return _nearest_mixture((_curve(effect) - shares[:, None]) / np.maximum(shares, 1e-9)[:, None])[
        1
    ]


def max_loglike(cells: Array, effect: float) -> float:
    """The maximum over the distribution of the pair effect."""
    counts, curve = cells[cells > 0], _curve(effect)[cells > 0]
    shares = counts / counts.sum()
    fitted = _best_table(shares, curve)
    if counts.sum() > 1000:  # the grid's error grows with the counts, so refine it where it is used
        finer = _GRID[np.argsort(-(shares / fitted @ curve))[:6], None] + _ZOOM
        fitted = _best_table(shares, np.hstack([curve, _curve(effect, finer.ravel())[cells > 0]]))
    return float(counts @ np.log(fitted))


def _best_table(shares: Array, curve: Array) -> Array:
    """The likeliest mixture of the columns, by the constrained Newton method of Wang (2007)."""

    def newton(table: Array) -> Array:
        """The model's table that is best under a quadratic approximation at `table`."""
        return curve @ _nearest_mixture(np.sqrt(shares)[:, None] * (curve / table[:, None] - 2))[0]

    fitted = 0.999 * newton(shares) + 0.001 * curve.mean(axis=1)
    for _ in range(200):
        move = newton(fitted) / fitted - 1
        if shares @ move < 1e-14:
            break
        steps = 0.5 ** np.arange(30)
        gains = np.log1p(np.maximum(np.outer(steps, move), 1e-12 - 1)) @ shares
        fitted = fitted * (1 + steps[gains.argmax()] * move)
    # By concavity this bounds the shortfall in mean log-likelihood. The nnls of scipy before
    # 1.16 can stop far short here, which is why that version is required.
    if (shares / fitted @ curve).max() - 1 > 1e-4:
        raise PairProbitError("The likelihood could not be maximised over the pair effect.")
    return fitted
