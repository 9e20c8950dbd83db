"""The two arms, laid out so that one rule says who may be matched to whom."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..._support.common import Array


def _scrambled(rows: Array) -> Array:
    """Return a fixed pseudo-random number for each row's position, by the SplitMix64 mixer."""
    bits = (rows.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _ascending(rows: Array, axis: Array, points: Array | None) -> Array:
    """Return these rows in order of `axis`, and then of their `points`.

    Ties are in a scrambled order. In the table's own order, a table that is sorted by outcome
    would have its controls chosen by their outcome.
    """
    if points is None or not points.size:
        rows = rows[np.argsort(axis[rows])]
        is_tied = np.diff(axis[rows]) == 0
    else:  # one coordinate settles most ties, and sorting by all of them is slow
        rows = rows[np.argsort(points[rows, -1])]
        rows = rows[np.argsort(axis[rows], kind="stable")]
        is_tied = (np.diff(axis[rows]) == 0) & (np.diff(points[rows, -1]) == 0)
    if is_tied.any():
        places = np.flatnonzero(np.append(is_tied, False) | np.append(False, is_tied))
        tied = rows[places]
        tied = tied[np.argsort(_scrambled(tied))]
        keys = [axis[tied]] if points is None else [*points[tied].T, axis[tied]]
        rows[places] = tied[np.lexsort(keys)]
    return rows


def taking_turns(firsts: Array, sizes: Array) -> Array:
    """Return a control for each choice of a run of equal controls, who take turns.

    A run is given by its first place in `Arms.controls` and its size.
    """
    return firsts + pd.Series(firsts).groupby(firsts).cumcount().to_numpy() % sizes


@dataclass(frozen=True)
class Arms:
    """The treated and the controls, as positions in the table.

    Every row has a place on an `axis`, which is its score plus a large offset for its stratum. So
    two rows are in one stratum, and within the caliper, just if they lie within `reach` on it.
    """

    treated: Array  # in the order in which they choose their controls
    controls: Array  # in ascending order on the axis
    strata: Array  # (rows,)
    axis: Array  # (rows,)
    reach: float
    stratum_reach: float  # the same with no caliper
    points: Array | None  # (rows, columns) for a Mahalanobis distance; None for the score's

    @classmethod
    def of(
        cls,
        is_treated: Array,
        strata: Array,
        scores: Array | None,
        points: Array | None,
        caliper: float | None,
    ) -> "Arms":
        """Lay out the rows that have a finite score. `caliper` is in standard deviations."""
        known = np.zeros(len(strata)) if scores is None else scores
        usable = np.isfinite(known)
        finite = known[usable]
        stratum_reach = np.ptp(finite) + 1
        reach = stratum_reach
        if caliper is not None:
            reach = min(caliper * finite.std(ddof=1), reach)
        axis = known + 3 * stratum_reach * strata
        treated = np.flatnonzero(is_treated & usable)
        if scores is not None:  # the highest scores are the hardest to match, so they go first
            treated = _ascending(treated, axis, None)[::-1]
        controls = _ascending(np.flatnonzero(~is_treated & usable), axis, points)
        return cls(treated, controls, strata, axis, float(reach), float(stratum_reach), points)

    @cached_property
    def control_axis(self) -> Array:
        """Each control's place on the axis."""
        return self.axis[self.controls]

    def window(self, rows: Array, reach: float) -> tuple[Array, Array]:
        """Return for each row the start and the end of the `controls` that lie within `reach`."""
        places = self.axis[rows]
        start = np.searchsorted(self.control_axis, places - reach, side="left")
        return start, np.searchsorted(self.control_axis, places + reach, side="right")

    def coordinates(self, rows: Array) -> Array:
        """Return these rows as points whose Euclidean distance is the one that is matched on."""
        if self.points is None:
            return self.axis[rows, None]
        return self.points.T.take(rows, axis=1).T  # by column, as they are stored
