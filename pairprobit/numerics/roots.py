"""The end of an interval, found by walking outward and then bracketing."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq


def crossing(
    excess: Callable[[float], float], inside: float, step: float, limit: float | None = None
) -> float:
    """Where `excess` first turns positive, going from `inside` in the direction of `step`.

    If it never does, the answer is `limit`, which is infinite by default.
    """
    excess = cache(excess)
    end = np.copysign(np.inf, step) if limit is None else limit
    for _ in range(30):
        outside = min(inside + step, end) if step > 0 else max(inside + step, end)
        if excess(outside) > 0:
            return float(brentq(excess, inside, outside, xtol=1e-11 * abs(step)))
        if outside == end:
            break
        inside, step = outside, 2 * step
    return float(end)
