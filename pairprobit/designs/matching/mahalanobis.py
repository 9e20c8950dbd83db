"""Greedy matching on a Mahalanobis distance, with the controls in a k-d tree.

Equal controls share one point of the tree. The points are numbered along `Arms.axis`, and −1 means
"no point". A subject's window is the range of points that are in its stratum and within its
caliper. The results have the form that `nearest` describes.
"""

import numpy as np
from scipy.spatial import KDTree

from ..._support.common import Array
from .arms import Arms, taking_turns

# These settings change the speed, and never the distance of the control that is found.
_NEIGHBOURS = 4  # that are looked up for a subject, when many subjects are looked up together
_BLOCK = 500  # the number of subjects who are looked up together, after the first time
_QUERY_COST = 700  # of a single look-up, in units of the time it takes to put one point in a tree


def _tree(points: Array) -> KDTree:
    """Return a sliding-midpoint tree, which is the quickest kind to search from an empty region."""
    return KDTree(points, leafsize=48, balanced_tree=False, compact_nodes=False)


class _Search:
    """Finds the points that are nearest to a treated subject, and that have controls left."""

    def __init__(self, arms: Arms) -> None:
        controls = arms.coordinates(arms.controls)
        differs = (controls[1:] != controls[:-1]).any(axis=1) | (np.diff(arms.control_axis) != 0)
        self.firsts = np.flatnonzero(np.append(True, differs))  # each point's first control
        self.sizes = np.append(np.diff(self.firsts, append=len(controls)), 0)  # 0 for "no point"
        self.left = self.sizes.copy()
        self.windows = np.searchsorted(self.firsts, arms.window(arms.treated, arms.reach)).T

        self.treated = np.ascontiguousarray(arms.coordinates(arms.treated))
        self.points = np.ascontiguousarray(controls[self.firsts])
        self.diameter = np.inf  # beyond which no search need go
        if arms.strata.any() or not controls.size:
            self._separate(arms.strata[arms.treated], arms.strata[arms.controls[self.firsts]])
        self._build(_tree(self.points).indices)

    def _separate(self, treated_strata: Array, point_strata: Array) -> None:
        """Add a coordinate that puts the strata far apart."""
        self.diameter = np.ptp(np.vstack([self.treated, self.points]), axis=0).sum() + 1
        self.treated = np.column_stack([self.treated, 3 * self.diameter * treated_strata])
        self.points = np.column_stack([self.points, 3 * self.diameter * point_strata])

    def _build(self, points: Array) -> None:
        """Make a tree of those of these points that have controls left.

        Give them in the order of an earlier tree. A look-up is quicker if the points that are near
        in space are near in memory too.
        """
        points = points[self.left[points] > 0]
        self.tree = _tree(self.points.take(points, axis=0))
        self.in_tree = np.append(points, -1)
        self.in_order = np.flatnonzero(self.left)  # the same points, by number
        self.wasted = 0  # on work that a new tree might have saved

    def _neighbours(self, subjects: Array | int, count: int) -> Array:
        """Return the `count` nearest points of the tree, with −1 for those outside the window."""
        places = self.treated[subjects]
        points = self.in_tree[self.tree.query(places, count, distance_upper_bound=self.diameter)[1]]
        starts, ends = self.windows[subjects, :1], self.windows[subjects, 1:]
        return np.where((starts <= points) & (points < ends), points, -1)

    def all_neighbours(self, count: int) -> Array:
        """Return `count` neighbours and a spare one for every subject."""
        order = _tree(self.treated).indices  # by place, for speed
        near = np.empty((len(order), count + 1), dtype=np.intp)
        near[order] = self._neighbours(order, count + 1)
        return near

    def nearest(self, subject: int, count: int) -> Array:
        """Return the `count` nearest points that a subject may take, or all that there are."""
        start, end = self.in_order.searchsorted(self.windows[subject])
        wanted = 4 * max(_NEIGHBOURS, count)
        while 20 * wanted < end - start:  # beyond that, it is quicker to measure them all
            self.wasted += _QUERY_COST + 4 * wanted
            points = self._neighbours(subject, wanted)
            points = points[self.left[points] > 0]
            if len(points) >= count:
                return points[:count]
            wanted *= 4
        in_window = self.in_order[start:end]
        points = in_window[self.left[in_window] > 0]
        self.wasted += len(in_window) - len(points)
        gaps = self.points[points] - self.treated[subject]
        squares = np.einsum("ij,ij->i", gaps, gaps)
        if count == 1 and len(points):
            return points[[squares.argmin()]]
        return points[np.argsort(squares, kind="stable")[:count]]

    def take_in_turn(self, subjects: Array, near: Array) -> list[int]:
        """Return the point at which each subject takes a control. `near` has their neighbours."""
        choices = near.tolist()
        lacking = np.flatnonzero(~self.left[near].any(axis=1))
        others = self._neighbours(subjects[lacking], _NEIGHBOURS).tolist()
        for row, points in zip(lacking.tolist(), others, strict=True):
            choices[row] = points

        left = self.left.data  # whose single items are several times quicker to reach
        taken = []
        for subject, points in zip(subjects.tolist(), choices, strict=True):
            for point in points:
                if left[point]:
                    break
            else:
                if self.wasted > self.tree.n:
                    self._build(self.in_tree[self.tree.indices])
                point = next(iter(self.nearest(subject, 1)), -1)
            if point >= 0:
                left[point] -= 1
            taken.append(point)
        return taken

    def controls_at(self, points: Array) -> Array:
        """Return a control for each of these points. The controls at one point take turns."""
        controls = np.where(points >= 0, self.firsts[points], -1)
        is_shared = self.sizes[points] > 1
        shared = points[is_shared]
        controls[is_shared] = taking_turns(self.firsts[shared], self.sizes[shared])
        return controls


def without_replacement(arms: Arms, count: int) -> Array:
    """Return each treated subject's controls, which are chosen in `count` rounds."""
    search = _Search(arms)
    near = search.all_neighbours(min(count, 2 * _NEIGHBOURS))
    subjects = np.arange(len(near))
    rounds = np.full((count, len(near)), -1)
    for taken in rounds:
        for first in range(0, len(subjects), _BLOCK):
            block = subjects[first : first + _BLOCK]
            taken[block] = search.take_in_turn(block, near[block])
        subjects = np.flatnonzero(taken >= 0)
    return search.controls_at(rounds).T


def with_replacement(arms: Arms, count: int) -> Array:
    """Return each treated subject's `count` nearest controls."""
    search = _Search(arms)
    near = search.all_neighbours(count)
    for subject in np.flatnonzero(search.sizes[near].sum(axis=1) < count).tolist():
        found = search.nearest(subject, count)
        near[subject] = -1
        near[subject, : len(found)] = found
    # A point gives all its controls before the next one gives any.
    totals = np.minimum(search.sizes[near].cumsum(axis=1), count)
    given = np.diff(totals, prepend=0)
    points = np.full((len(near), count), -1)
    points[np.arange(count) < totals[:, -1:]] = np.repeat(near, given.ravel())
    return search.controls_at(points)
