"""A value for each row of the fitted data, or of new data."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

from .._common import Array, Data, PerRow, check_choice
from ..data import sources
from ..exceptions import PairProbitError
from .problem import Problem, Spec, present

Which = Literal["mean", "linear"]


def predict(
    spec: Spec, data: Problem | None, params: Array, new: Data, which: Which, groups: PerRow | None
) -> pd.Series | Array:
    check_choice("which", which, get_args(Which))
    family = spec.family
    compares = family.conditional and which == "mean"
    if groups is not None and (new is None or not compares):
        raise PairProbitError("groups= is only for a conditional probability on new data.")
    if new is None:
        rows, x = present(data).sample.rows, present(data).sample.x
    else:
        columns = spec.group_columns if compares else None
        rows, x = sources.for_prediction(spec.design, new, groups, columns, family.largest)
    result = np.full(rows.table.length, np.nan)
    if which == "mean":
        result[rows.kept] = family.mean(spec, params, x, rows.groups)
    else:
        result[rows.kept] = spec.index(params, x)
    if rows.table.index is None:
        return result[rows.chosen]
    return pd.Series(result[rows.chosen], rows.table.index[rows.chosen])
