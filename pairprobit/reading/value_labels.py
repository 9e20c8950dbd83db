"""Whether a variable of Stata or SPSS is taken by its codes or by their labels."""

import pandas as pd

from .._common import Label, listing, warn
from ..data import suspects
from ..data.expressions import as_code
from ..data.user_table import YES_NO
from ..exceptions import PairProbitWarning
from .cells import ValueLabels
from .needs import Use, in_any_case, tidy
from .numbers import without_point
from .options import CODES


def with_labels(name: str, cells: pd.Series, labels: ValueLabels, use: Use) -> pd.Series:
    """A variable as categories in the order of its codes, if its labels serve better."""
    if use.id_only:
        return cells
    codes = sorted(cells.dropna().unique().tolist())
    present = {code: labels[code] for code in codes if tidy(labels.get(code, ""))}
    if not present or not _labels_serve(name, codes, present, use):
        return cells

    codes_by_level: dict[Label, list[Label]] = {}
    level_of = {}
    for code in codes:
        level = tidy(present[code]) if code in present else without_point(code)
        codes_by_level.setdefault(level, []).append(without_point(code))
        level_of[code] = level
    for level, shared in codes_by_level.items():
        if len(shared) > 1:
            _point_out_shared_label(name, level, shared, use)

    levels = list(codes_by_level)
    place_of_level = {level: j for j, level in enumerate(levels)}
    places = cells.map({code: place_of_level[level] for code, level in level_of.items()})
    categories = pd.Categorical.from_codes(places.fillna(-1).astype(int), levels)
    return pd.Series(categories, cells.index)


def _labels_serve(name: str, codes: list, present: ValueLabels, use: Use) -> bool:
    """Whether to take the labels. If the codes may mislead, that is pointed out."""
    labels = list(present.values())
    if use.chosen_level is not None:
        return in_any_case(use.chosen_level) in map(in_any_case, labels)
    if use.compared_texts and not set(use.compared_texts) & set(
        codes
    ):  # it is compared with labels
        return True
    labels_repeat = len(set(map(tidy, labels))) < len(labels)
    if labels_repeat and use.as_category and not use.bare:  # C(x) keeps the codes apart
        return False
    answers = {YES_NO.get(label.strip().lower()) for label in labels}
    if answers == {True, False} and not use.compared:
        return True

    is_partly_labelled = len(present) < len(codes)
    unknown = [label for label in labels if suspects.has_words([label.strip()])]
    if unknown and (use.computed or is_partly_labelled):
        message = f"{name!r} is used as numbers, those labelled {listing(unknown)} too. "
        warn(PairProbitWarning(message, "If they are missing, declare them in ", CODES, "."))
    if is_partly_labelled:
        _point_out_partial_labels(name, codes, labels, use)
        return False
    if codes == [0, 1] and use.is_treatment and suspects.reads_as_reversed(labels[1], labels[0]):
        return True  # so that the output names the contrast, and warns of it
    return not (use.computed or use.compared_texts or set(codes) <= {0, 1})


def _point_out_partial_labels(name: str, codes: list, labels: list[str], use: Use) -> None:
    message = (
        f"Only some values of {name!r} have labels ({listing(labels)}). All its codes were used, "
        "and none as missing."
    )
    is_term = (use.bare or use.unused) and not use.in_outcome
    if is_term and not isinstance(codes[0], str):
        message += (
            " As a term it has one slope, for each unit of its codes. If they are categories, "
            f"write C({as_code(name)})."
        )
    warn(PairProbitWarning(message))


def _point_out_shared_label(name: str, label: Label, codes: list[Label], use: Use) -> None:
    message = (
        f"The codes {listing(codes)} of {name!r} share the label {label!r}, and were taken as one "
        "category."
    )
    if use.bare and not use.in_outcome and use.chosen_level is None:
        message += f" To keep them apart, write C({as_code(name)})."
    else:
        message += " To keep them apart, give them different labels."
    warn(PairProbitWarning(message))
