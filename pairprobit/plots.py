"""Figures. Each function takes `ax` and returns what it drew on. They need matplotlib."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from itertools import cycle, islice
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ._common import Array, Data, check_fraction
from .analysis import planning
from .analysis._fits import require
from .analysis.bounds import effect_bounds
from .exceptions import PairProbitError
from .families import IPW, propensity, weighting
from .inference import influence as diagnostics
from .inference import intervals
from .inference import profile as profiles
from .inference.estimate import Estimate, Fitted, estimate_of
from .numerics.distributions import Tau

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["balance", "bounds", "forest", "influence", "overlap", "power", "profile"]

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


def _say_contrast(ax: Axes, notes: Sequence[str]) -> None:
    """Which level counts as treated, above the plot."""
    ax.set_title(_text("\n".join(textwrap.wrap(" ".join(notes), 60))), loc="left", fontsize="small")


def _label_rows(ax: Axes, labels: Sequence[object], null: float = 0) -> None:
    ax.set_yticks(range(len(labels)), list(map(_text, labels)))
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.axvline(null, **_GUIDE)
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=6)


def _intervals(ax: Axes, rows: pd.DataFrame, null: float = 0) -> None:
    """Each row's estimate and limits, drawn and in figures. An infinite limit runs off the edge."""
    numbers = rows.to_numpy(float)
    _label_rows(ax, rows.index, null)
    drawn = np.isfinite(numbers) & (numbers > 0 if null else True)
    ax.plot(numbers[drawn], np.nonzero(drawn)[0], linestyle="none")  # to set the range
    ax.set_xlim(edges := ax.get_xlim())
    low, high = np.clip(numbers[:, 1:].T, *edges)
    ax.hlines(range(len(rows)), low, high, color=_BLUE)
    ax.plot(numbers[:, 0], range(len(rows)), "s", color=_BLUE, markersize=5)
    for y, (value, *ends) in enumerate(numbers):
        reach = "{:#.3g}, {:#.3g}".format(*ends)
        label = f"{value:#.3g} ({reach})".replace("nan ", "")
        label = label if ends[0] <= ends[1] else "not fitted"
        ax.text(1.02, y, label, transform=ax.get_yaxis_transform(), va="center", fontsize="small")


def _one_fit(
    res: Fitted | Estimate, ax: Axes | None, alpha: float, odds_ratios: bool | None
) -> Axes:
    fit = estimate_of(res, "forest")
    spec, odds = fit.spec, fit.spec.family.odds if odds_ratios is None else odds_ratios
    table = intervals.table(fit, alpha, odds_ratios=odds)
    table = table.iloc[1 if spec.intercept else 0 : spec.coefficients]
    scale = "Log odds ratio" if spec.family.odds else "Probit coefficient"
    scale = "Odds ratio" if odds else scale if spec.family.regression else "Probability"
    ax = _axes(ax, f"{scale}, with {100 * (1 - alpha):g}% interval", height=1.2 + 0.32 * len(table))
    if odds:
        from matplotlib import ticker

        ax.set_xscale("log")
        narrow = np.log10(max(table["ci_upper"].max(), 1) / min(table["ci_lower"].min(), 1)) < 2.5
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if narrow else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    _intervals(ax, table.drop(columns=["std_err", "pvalue"]), int(odds))
    _say_contrast(ax, spec.contrast_note)
    return ax


def forest(
    comparison: pd.DataFrame | Fitted | Estimate,
    ax: Axes | Sequence[Axes] | None = None,
    *,
    alpha: float | None = None,
    odds_ratios: bool | None = None,
) -> Axes | Array:
    """The estimates and intervals of one fit, or those from `compare` with a panel for each scale.

    Parameters
    ----------
    comparison : results or DataFrame
        A fit; or the result of `compare`, or some of its rows.
    ax : Axes or sequence of Axes, optional
        For a comparison, one Axes for each scale, or a single one that is divided into panels.
    alpha : float, optional
        For one fit, one minus the level of the intervals; by default 0.05.
    odds_ratios : bool, optional
        For one fit. By default, a logit's are shown as odds ratios on a log axis.

    Returns
    -------
    The `ax` given; or else the new Axes, which for a comparison are in an array.
    """
    if not isinstance(comparison, pd.DataFrame):
        alpha = 0.05 if alpha is None else alpha
        return _one_fit(comparison, cast("Axes | None", ax), alpha, odds_ratios)
    if "scale" not in comparison or comparison.empty or (alpha, odds_ratios) != (None, None):
        raise PairProbitError("forest needs a fit, or compare's table with no options.")
    return _compared(comparison, ax)


def _compared(comparison: pd.DataFrame, ax: Data) -> Axes | Array:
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
        places = zip(1 - tops / whole, heights / whole, strict=True)
        panels = [ax.inset_axes([0, bottom, 1, height]) for bottom, height in places]
    if len(panels) != len(scales):
        raise PairProbitError(f"There are {len(scales)} scales, so give that many Axes, or one.")
    for panel, (scale, rows) in zip(panels, scales.items(), strict=True):
        _axes(panel, scale[:1].upper() + scale[1:])
        _intervals(panel, rows[["estimate", "ci_lower", "ci_upper"]])
    _say_contrast(panels[0], comparison.attrs.get("contrast", []))
    return ax


def bounds(
    res: Fitted | Estimate, param: str | None = None, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """A probit estimate and its interval, against what `effect_bounds` allow."""
    fit = estimate_of(res, "bounds")
    found, j = effect_bounds(fit, alpha, param=param), fit.position(param)
    own = fit.params[j], *intervals.conf_int(fit, alpha, j).iloc[0]
    labels = "Estimate", f"Any {fit.spec.family.unit} effect"
    ax = _axes(ax, f"{fit.spec.names[j]}, with {100 * (1 - alpha):g}% intervals", height=2)
    _intervals(ax, pd.DataFrame([own, (np.nan, found.ci_lower, found.ci_upper)], labels))
    ax.axvline(own[0], color=_BLUE, linewidth=0.6, linestyle=":")
    if np.isfinite(found.upper):
        label = "Allowed even without sampling error"
        ax.hlines(1, found.lower, found.upper, _ORANGE, linewidth=7, label=label)
        ax.legend(loc="lower left", fontsize="small", edgecolor="none", framealpha=1)
    ax.set_ylim(2, -0.6)
    _say_contrast(ax, fit.spec.contrast_note if j in fit.spec.treatment else [])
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
    kind = "Penalised profile" if fit.options.firth else "Profile"
    ax.plot(grid, deviance, color=_BLUE, label=kind)
    if np.isfinite(error):
        ax.plot(grid, ((grid - estimate) / error) ** 2, ":", color=_ORANGE, label="Wald")
    label = "{:g}% interval: {:.3g} to {:.3g}".format(100 * (1 - alpha), *limits)
    ax.plot(limits.clip(grid[0], grid[-1]), [cutoff, cutoff], "k|-", linewidth=1, label=label)
    ax.set_ylim(0, 1.15 * max(deviance.max(), 1.5 * cutoff))
    ax.legend(frameon=False, loc="upper center")
    _say_contrast(ax, fit.spec.contrast_note if j in fit.spec.treatment else [])
    return ax


def influence(res: Fitted | Estimate, label: int = 3, ax: Axes | None = None) -> Axes:
    """Each discordant pair's or set's residual against its leverage, sized by Cook's distance.

    The `label` most influential points have their ids written beside them.
    """
    fit = estimate_of(res, "influence")
    frame = diagnostics.influence(fit, None).summary_frame()
    distance = frame["cooks_distance"].to_numpy()
    largest = distance[np.isfinite(distance)].max(initial=1e-12)
    ax = _axes(ax, "Leverage", "Deviance residual")
    sizes = 10 + 250 * np.minimum(distance / largest, 1.5)
    ax.scatter(frame["leverage"], frame["resid_deviance"], sizes, _BLUE, alpha=0.45, linewidths=0)
    ax.axhline(0, **_GUIDE)
    ranked = frame.iloc[np.argsort(-distance, kind="stable")].round(8)
    spots = ranked.groupby(["leverage", "resid_deviance"], sort=False)
    for j, (place, same) in enumerate(islice(spots, label)):  # like pairs share a spot
        more = f" and {len(same) - 2} more" if len(same) > 2 else ""
        names = ", ".join(map(_text, same.index[:2])) + more
        offset = 16, -np.sign(place[1]) * 13 * j  # each a line nearer zero, so that none collide
        style: dict[str, Any] = {"va": "center", "fontsize": "small", "arrowprops": _LEADER}
        ax.annotate(names, place, offset, textcoords="offset points", **style)
    ax.set_xlim(0, 1.35 * frame["leverage"].max())
    ax.margins(y=0.12)
    _say_contrast(ax, ["Area shows Cook's distance.", *fit.spec.contrast_note])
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
    _say_contrast(ax, problem.spec.contrast_note)
    ax.legend(frameon=False)
    return ax


def balance(res: Fitted, ax: Axes | None = None) -> Axes:
    """Standardised differences in the covariates, before and after `PairedIPW` weights them."""
    fit = require(res, "balance", IPW)
    frame = weighting.balance(fit)
    if frame.empty:
        raise PairProbitError("There are no covariates to balance. Add them to the formula.")
    ax = _axes(ax, "Standardised difference, treated less control", height=1.5 + 0.3 * len(frame))
    _label_rows(ax, frame.index)
    ax.axvspan(-0.1, 0.1, color="0.93", zorder=-1)
    rows = range(len(frame))
    ax.plot(frame["before"], rows, "o", color=_ORANGE, fillstyle="none", label="Before weighting")
    ax.plot(frame["after"], rows, "o", color=_BLUE, markersize=4.5, label="After weighting")
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    if notes := fit.spec.contrast_note:
        _say_contrast(ax, notes)
        ax.set_title(ax.get_title("left"), loc="left", fontsize="small", pad=26)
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
    colors, lines = cycle([_BLUE, _ORANGE, "#009E73"]), cycle(["-", "--", "-.", ":"])
    for value in effects:
        powers = planning.power(value, n_pairs, tau, alpha)
        ax.plot(n_pairs, powers, next(lines), color=next(colors), label=f"λ = {value:g}")
    ax.axhline(0.8, **_GUIDE)
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    ax.legend(frameon=False, loc="lower right")
    return ax
