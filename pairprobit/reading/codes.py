"""Codes that the user declares to stand for missing."""

import numpy as np
import pandas as pd

from .._common import Label
from .needs import tidy
from .numbers import number


def as_key(value: Label) -> float | str:
    """What makes two cells the same: their number, or their text in any case."""
    text = tidy(value)
    found = number(text, ".")
    found = number(text, ",") if found is None else found
    return text.casefold() if found is None else found


def _among_ids(code: float | str, keys: list[float | str]) -> bool:
    """Whether a number lies in the run of the other ids, as 9 does in 1 to 300."""
    others = [key for key in keys if isinstance(key, float) and key != code and key >= 0]
    if isinstance(code, str) or not others:
        return False
    return max(min(others) - 1, 0) <= code <= max(others) + 1


def without_codes(
    cells: pd.Series, general: list[str], own: list[str], labels: dict[Label, str], is_id: bool
) -> pd.Series:
    """The cells, with those emptied that hold a code or a value labelled as one."""
    codes = {as_key(code) for code in general}
    if not codes and not own:
        return cells
    found = cells.dropna().unique()
    if cells.dtype.kind in "iuf":  # a 32-bit 99.9 must equal the code 99.9, which it does as text
        keys = np.asarray(found).astype(str).astype(float).tolist()
    else:
        keys = list(map(as_key, found))
    codes = {code for code in codes if not (is_id and _among_ids(code, keys))}
    codes.update(map(as_key, own))
    named = {value for value, label in labels.items() if as_key(label) in codes}
    coded = [cell for cell, key in zip(found, keys, strict=True) if key in codes or cell in named]
    if not coded:
        return cells
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return cells.cat.remove_categories(coded)
    cells = cells.astype("Int64") if cells.dtype.kind == "i" else cells
    return cells.mask(cells.isin(coded))
