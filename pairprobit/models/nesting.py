"""A smaller fit, expressed as restrictions on a larger one."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from .._common import Array
from ..exceptions import PairProbitError


def _members(model: Any, ids: pd.Index, shared: list[str]) -> tuple[Array, Array]:
    """What identifies the used rows, and their design, in an order free of the input's."""
    sample = model._sample
    groups = sample.groups
    rows = np.flatnonzero(np.isin(groups.codes, model._used))
    codes = groups.codes[rows]
    place = ids.get_indexer(pd.Index(groups.ids, tupleize_cols=False))[codes]
    ties = [sample.x[rows, sample.design.names.index(name)] for name in shared]
    order = np.lexsort([*ties, sample.y[rows], place])
    rows, codes = rows[order], codes[order]
    x = model._with_constant(sample.x[rows])
    if model._conditional:
        x = x - sample.x[rows[np.searchsorted(place[order], place[order])]]
    identity = np.array([place[order], sample.y[rows], sample.rows.weights[codes]])
    return identity, model._basis.apply(x)


def nesting_constraints(full: Any, reduced: Any) -> Array:
    """The matrix that is zero on just those `theta` of `full` that `reduced` can reach."""
    large, small = full.model, reduced.model
    if type(large) is not type(small) or full._penalised != reduced._penalised:
        raise PairProbitError("Both fits must be of the same model, with the same firth setting.")
    ids = pd.Index(large._sample.groups.ids[large._used], tupleize_cols=False)
    shared = [name for name in small._design.names if name in large._design.names]
    (ours, wide), (theirs, narrow) = (_members(model, ids, shared) for model in (large, small))
    if not np.array_equal(ours, theirs):
        raise PairProbitError(
            f"The fits rest on different {large._unit}s ({large.nobs:,} and {small.nobs:,}), or on "
            "other outcomes or weights, often because a covariate has missing values. Fit both "
            "to the same rows, or test the term by its name."
        )
    inside = np.linalg.lstsq(wide, narrow, rcond=None)[0]
    if small.nparams >= large.nparams or np.abs(wide @ inside - narrow).max() > 1e-5:
        raise PairProbitError(
            "The fit passed in must be a smaller model nested in this one. Call the test on the "
            "larger fit; for models that are not nested, compare aic."
        )
    return np.pad(null_space(inside.T).T, [(0, 0), (0, large.k_extra)])
