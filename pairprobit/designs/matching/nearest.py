"""Greedy matching: each treated subject in turn takes the nearest control that is still free.

For several controls there are several rounds, so that everyone gets a first control before anyone
gets a second. Each function returns the controls as places in `Arms.controls`, with a row for each
treated subject and −1 where none was found.

The loops read arrays through `.data`, whose single items are several times quicker to reach.
"""

import numpy as np

from ..._support.common import Array
from . import mahalanobis
from .arms import Arms, taking_turns


def _round_on_axis(treated: Array, controls: Array, reach: float) -> list[int]:
    """Return one control for each treated subject. Both arms' places on the axis must descend.

    Going down the axis, the free controls that were passed lie on a stack, with the nearest on
    top. Those not yet reached are all free. So each choice is between just two controls.
    """
    boundaries = np.searchsorted(-controls, -treated).data
    places = np.concatenate([controls, [-np.inf, np.inf]]).data
    top = -1  # a control at +∞, which is never taken
    beneath = np.arange(-1, len(controls)).data  # the control under each one on the stack
    ahead = 0
    chosen = []
    for place, boundary in zip(treated.data, boundaries, strict=True):
        if boundary > ahead:
            beneath[ahead] = top
            top, ahead = boundary - 1, boundary
        above = places[top] - place
        below = place - places[ahead]
        if above < below and above <= reach:
            chosen.append(top)
            top = beneath[top]
        elif below <= reach:
            chosen.append(ahead)
            ahead += 1
        else:
            chosen.append(-1)
    return chosen


def _on_axis(arms: Arms, count: int) -> Array:
    chosen = np.full((len(arms.treated), count), -1)
    free = np.arange(len(arms.controls))[::-1]
    treated = arms.axis[arms.treated]
    for turn in range(count):
        picks = np.array(
            _round_on_axis(treated, arms.control_axis[free], arms.reach), dtype=np.intp
        )
        found = picks >= 0
        chosen[found, turn] = free[picks[found]]
        if turn + 1 < count:
            free = np.delete(free, picks[found])
    return chosen


def _on_axis_with_replacement(arms: Arms, count: int) -> Array:
    """Return the nearest controls, by stepping outward from all the treated at once."""
    treated = arms.axis[arms.treated]
    places = np.concatenate([arms.control_axis, [np.inf, -np.inf]])
    above = np.searchsorted(arms.control_axis, treated)
    below = above - 1
    chosen = np.empty((len(treated), count), dtype=np.intp)
    for turn in range(count):
        goes_up = places[above] - treated < treated - places[below]
        picks = np.where(goes_up, above, below)
        chosen[:, turn] = np.where(np.abs(places[picks] - treated) <= arms.reach, picks, -1)
        above += goes_up
        below -= ~goes_up

    # Controls with equal scores take turns, so that a few of them do not carry the study.
    is_tied = (places[chosen] == places[chosen - 1]) | (places[chosen] == places[chosen + 1])
    is_tied &= chosen >= 0
    shared = places[chosen[is_tied]]
    first = np.searchsorted(arms.control_axis, shared)
    size = np.searchsorted(arms.control_axis, shared, side="right") - first
    chosen[is_tied] = taking_turns(first, size)
    return chosen


def nearest_controls(arms: Arms, count: int, replace: bool) -> Array:
    """Return each treated subject's `count` nearest controls."""
    if arms.points is None:
        search = _on_axis_with_replacement if replace else _on_axis
    else:
        search = mahalanobis.with_replacement if replace else mahalanobis.without_replacement
    return search(arms, count)
