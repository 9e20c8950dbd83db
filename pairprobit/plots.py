"""Figures. Each function takes `ax` and returns what it drew on. They need matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ._common import check_fraction
from .analysis import planning
from .analysis._fits import require
from .exceptions import PairProbitError
from .families import IPW, propensity, weighting
from .inference import influence as diagnostics
from .inference import intervals
from .inference import profile as profiles
from .inference.estimate import Fitted, estimate_of
from .numerics.distributions import Tau

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["balance", "forest", "influence", "overlap", "power", "profile"]

# From the palette of Okabe and Ito, which readers with colour blindness can tell apart.
_BLUE, _ORANGE = "#0072B2", "#D55E00"
_LEADER = {"arrowstyle": "-", "color": "0.45", "linewidth": 0.6, "relpos": (0, 0.5)}
_GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "linestyle": "--", "zorder": 0}


def pyplot() -> ModuleType:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, pairprobit's extra 'plot'. Run pip install matplotlib, or in a "
            'clone, pip install ".[plot]"'
        ) from error
    return pyplot


def _text(label: object) -> str:
    """A user's label, kept from being read as mathematics."""
    return str(label).replace("$", r"\$")


def _axes(ax: Axes | None, xlabel: str, ylabel: str = "", height: float = 3.4) -> Axes:
    if ax is None:
        ax = pyplot().subplots(figsize=(5.2, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel=_text(xlabel), ylabel=_text(ylabel))
    return ax


def _label_rows(ax: Axes, labels: Sequence[object]) -> None:
    ax.set_yticks(range(len(labels)), list(map(_text, labels)))
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.axvline(0, **_GUIDE)
    ax.locator_params(axis="x", nbins=6)


def forest(comparison: pd.DataFrame, ax: Any = None) -> Any:
    """The estimates and intervals from `compare`, with one panel for each scale.

    Parameters
    ----------
    comparison : DataFrame
        The result of `compare`, or some of its rows.
    ax : Axes or sequence of Axes, optional
        One Axes for each scale, or a single one that is divided into panels.

    Returns
    -------
    The `ax` given, or else an array of the new panels.
    """
    if not isinstance(comparison, pd.DataFrame) or "scale" not in comparison or comparison.empty:
        raise PairProbitError("forest needs the table that compare returns.")
    scales = dict(list(comparison.groupby("scale", sort=False)))
    heights = np.array([len(rows) + 0.2 for rows in scales.values()])
    if ax is None:
        size = 6.4, 0.32 * heights.sum() + 0.65 * len(scales)
        figure = pyplot().figure(figsize=size, layout="constrained")
        ax = figure.subplots(len(scales), height_ratios=heights, squeeze=False)[:, 0]
    panels = list(np.ravel(ax))
    if np.ndim(ax) == 0 and len(scales) > 1:
        ax.set_axis_off()
        tops, whole = np.cumsum(heights + 2) - 2, (heights + 2).sum() - 2
        panels = [
            ax.inset_axes([0, 1 - t / whole, 1, h / whole])
            for t, h in zip(tops, heights, strict=True)
        ]
    if len(panels) != len(scales):
        raise PairProbitError(f"There are {len(scales)} scales, so give that many Axes, or one.")
    for panel, (scale, rows) in zip(panels, scales.items(), strict=True):
        _label_rows(_axes(panel, scale[:1].upper() + scale[1:]), rows.index)
        numbers = rows[["estimate", "ci_lower", "ci_upper"]].to_numpy(float)
        panel.hlines(range(len(rows)), numbers[:, 1], numbers[:, 2], color=_BLUE)
        panel.plot(numbers[:, 0], range(len(rows)), "s", color=_BLUE, markersize=5)
        for y, row in enumerate(numbers):
            label = "not fitted" if np.isnan(row[0]) else "{:#.3g} ({:#.3g}, {:#.3g})".format(*row)
            place = panel.get_yaxis_transform()
            panel.text(1.02, y, label, transform=place, va="center", fontsize="small")
    return ax


def profile(
    res: Fitted, param: str | None = None, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """A parameter's profile likelihood and interval, beside the Wald approximation.

    `param` is the treatment by default.
    """
    check_fraction("alpha", alpha)
    fit = estimate_of(res, "profile")
    j, cutoff = fit.position(param), special.chdtri(1, alpha)
    limits = intervals.conf_int(fit, alpha, j, "profile").iloc[0]
    grid, name = profiles.span(fit, j, alpha / 10, 81), fit.spec.names[j]
    deviance, estimate, error = profiles.curve(fit, j, grid), fit.params[j], fit.bse[j]
    ax = _axes(ax, name, "Deviance from the maximum")
    ax.plot(
        grid, deviance, color=_BLUE, label="Penalised profile" if fit.options.firth else "Profile"
    )
    if np.isfinite(error):
        ax.plot(grid, ((grid - estimate) / error) ** 2, ":", color=_ORANGE, label="Wald")
    label = "{:g}% interval: {:.3g} to {:.3g}".format(100 * (1 - alpha), *limits)
    ax.plot(
        limits.clip(grid[0], grid[-1]),
        [cutoff, cutoff],
        "|-",
        color="black",
        linewidth=1,
        label=label,
    )
    ax.set_ylim(0, 1.15 * max(deviance.max(), 1.5 * cutoff))
    ax.legend(frameon=False, loc="upper center")
    return ax


def influence(res: Fitted, label: int = 3, ax: Axes | None = None) -> Axes:
    """Each discordant pair's residual against its leverage, sized by Cook's distance.

    The `label` most influential points have their pairs' ids written beside them.
    """
    frame = diagnostics.influence(estimate_of(res, "influence"), None).summary_frame()
    distance = frame["cooks_distance"].to_numpy()
    largest = distance[np.isfinite(distance)].max(initial=1e-12)
    ax = _axes(ax, "Leverage", "Deviance residual")
    sizes = 10 + 250 * np.minimum(distance / largest, 1.5)
    ax.scatter(frame["leverage"], frame["resid_deviance"], sizes, _BLUE, alpha=0.45, linewidths=0)
    ax.axhline(0, **_GUIDE)
    ranked = frame.iloc[np.argsort(-distance, kind="stable")].round(8)
    spots = ranked.groupby(["leverage", "resid_deviance"], sort=False)
    for j, (place, same) in enumerate(islice(spots, label)):  # like pairs share a spot
        names = ", ".join(map(_text, same.index[:2])) + (
            f" and {len(same) - 2} more" * (len(same) > 2)
        )
        offset = 16, -np.sign(place[1]) * 13 * j  # each a line nearer zero, so that none collide
        style: dict[str, Any] = {"va": "center", "fontsize": "small", "arrowprops": _LEADER}
        ax.annotate(names, place, offset, textcoords="offset points", **style)
    ax.set_xlim(0, 1.35 * frame["leverage"].max())
    ax.margins(y=0.12)
    ax.set_title("Area shows Cook's distance", loc="right", fontsize="small")
    return ax


def overlap(res: Fitted, ax: Axes | None = None) -> Axes:
    """The propensities of the treated and of the control members in a `PairedIPW` fit."""
    problem = require(res, "overlap", IPW).problem
    chance, weights = propensity.fitted(problem).chance, problem.weights
    ax = _axes(ax, "Probability of being the treated member", "Members")
    bins = np.linspace(0, 1, 42).tolist()
    ax.hist(chance, bins, weights=weights, color=_BLUE, alpha=0.45, label="Treated")
    ax.hist(1 - chance, bins, weights=weights, color=_ORANGE, histtype="step", label="Control")
    ax.set_xlim(0, 1)
    ax.legend(frameon=False)
    return ax


def balance(res: Fitted, ax: Axes | None = None) -> Axes:
    """Standardised differences in the covariates, before and after `PairedIPW` weights them."""
    frame = weighting.balance(require(res, "balance", IPW))
    if frame.empty:
        raise PairProbitError("There are no covariates to balance. Add them to the formula.")
    ax = _axes(ax, "Standardised difference, treated less control", height=1.5 + 0.3 * len(frame))
    _label_rows(ax, frame.index)
    ax.axvspan(-0.1, 0.1, color="0.93", zorder=-1)
    rows = range(len(frame))
    ax.plot(frame["before"], rows, "o", color=_ORANGE, fillstyle="none", label="Before weighting")
    ax.plot(frame["after"], rows, "o", color=_BLUE, markersize=4.5, label="After weighting")
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def power(
    effect: ArrayLike,
    n_pairs: ArrayLike | None = None,
    tau: Tau = (0.0, 1.0),
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """The exact test's power against the number of pairs, with a line for each effect.

    `n_pairs` is a sequence, or the largest number to show; by default, enough for 95% power.
    """
    effects = np.atleast_1d(effect).tolist()
    if n_pairs is None:
        n_pairs = planning.sample_size(min(effects, key=abs), 0.95, tau, alpha)
    if np.ndim(n_pairs) == 0:
        n_pairs = np.unique(np.linspace(1, np.asarray(n_pairs), 80).round())
    ax = _axes(ax, "Pairs", f"Power at level {alpha:g}")
    for j, value in enumerate(effects):
        style: dict[str, Any] = {
            "color": [_BLUE, _ORANGE, "#009E73"][j % 3],
            "linestyle": ["-", "--", "-.", ":"][j % 4],
        }
        ax.plot(
            n_pairs, planning.power(value, n_pairs, tau, alpha), label=f"λ = {value:g}", **style
        )
    ax.axhline(0.8, **_GUIDE)
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    ax.legend(frameon=False, loc="lower right")
    return ax
