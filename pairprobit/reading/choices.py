"""Which of a column's values is the event, or the treated one, as the user says."""

import pandas as pd

from .._common import Label, listing, warn
from .._notes import fill, option
from ..data.expressions import as_code
from ..data.levels import labels_of
from ..data.table import YES_NO
from ..exceptions import DataError, PairProbitWarning
from .codes import as_key


def _chosen(column: pd.Series, flag: str, typed: str) -> tuple[Label, list[Label]]:
    """The value that was typed, as the column holds it, and the column's others."""
    found = sorted(labels_of(column.dropna().unique()), key=lambda v: (isinstance(v, str), v))
    values = [int(v) if isinstance(v, float) and v % 1 == 0 else v for v in found]
    keys = as_key(typed), YES_NO.get(typed.strip().lower())  # yes and no have become 1 and 0
    same: list[Label] = [v for v in values if v == typed] or [
        v for v in values if as_key(v) in keys
    ]
    if len(same) != 1:
        fault = f" is not one value of {column.name!r}, which has {listing(values, 12)}."
        raise DataError(option(flag, typed), fault)
    return same[0], [value for value in values if value != same[0]]


def event_expression(column: pd.Series, typed: str) -> str:
    """The outcome as the formula should have it."""
    value, others = _chosen(column, "event", typed)
    name = str(column.name)
    if len(others) > 1:
        remedy = fill("If one stands for unknown, declare it in {}.", option("missing"))
        warn(PairProbitWarning(f"{listing(others, 12)} in {name!r} all count as no. ", remedy))
    return f"I({as_code(name)} == {value!r})"


def with_treated(column: pd.Series, typed: str) -> pd.Categorical:
    """The treatment as two levels, of which the second is the treated one."""
    value, others = _chosen(column, "treated", typed)
    if len(others) != 1:
        raise DataError(
            option("treated"),
            f" needs a treatment with two values, but {column.name!r} has "
            f"{listing([value, *others], 12)}. Declare any code for unknown in ",
            option("missing"),
            f", or choose the reference with C({column.name}, Treatment(...)).",
        )
    codes = (column == value).fillna(False).to_numpy(int) - column.isna().to_numpy(int)
    return pd.Categorical.from_codes(codes, [others[0], value])
