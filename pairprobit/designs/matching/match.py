"""`match`: a matched cohort, from a table of treated and untreated people."""

from numbers import Real
from typing import Literal, get_args

import numpy as np
import pandas as pd

from ..._base.notes import Note, Remedy, fill, option
from ..._support.common import Array, Data, check_choice, plural, warn, whole_number
from ..._support.parallel import one_thread
from ...data.formula import Formula, parse
from ...data.scope import namespace
from ...data.user_table import UserTable, is_missing
from ...exceptions import DataError, FormulaError, PairProbitError, PairProbitWarning
from .. import tables, terms
from ..tables import Exact
from .arms import Arms
from .distances import logit_scores, whitened
from .nearest import nearest_controls
from .optimal import optimal_controls, refuse_too_large

Method = Literal["nearest", "optimal"]
Distance = Literal["propensity", "mahalanobis"]

_REPLACE = Remedy("replace=True", "--replace")


def _formula(formula: str) -> Formula:
    if isinstance(formula, str) and formula.partition("~")[2].strip() in ("", "1"):
        raise FormulaError(
            "Write the treatment and its covariates, as in 'treat ~ age + educ'. To match only "
            "exactly, put the exact columns in the formula too."
        )
    parts = parse(formula)
    terms.refuse_offsets(parts, "match")
    if parts.groups:
        raise FormulaError(
            "The formula of match has no bar, since the sets are yet to be made. ",
            fill("To match within the levels of a column, name it in {}.", option("exact")),
        )
    if parts.outcome in parts.factors:
        raise FormulaError(f"{parts.outcome!r} is on both sides of the formula. Leave one out.")
    return parts


def _treated_and_covariates(parts: Formula, table: UserTable) -> tuple[Array, list[Array]]:
    """Return which rows are treated, and the columns of the formula's terms."""
    names = namespace(0)
    arms = terms.yes_or_no(parts.outcome, table, names, "treatment")
    tables.refuse_missing(parts.outcome, np.isnan(arms))
    if not np.ptp(arms):
        raise DataError(
            f"{parts.outcome!r} is the same in every row. Give both the treated and the untreated."
        )
    columns = terms.covariates(parts.terms, table, names, every_level=True)
    for label, values in columns.items():
        if not np.isfinite(values).all():
            for name in terms.variables_in(parts.terms, table, names, needed=True):
                tables.refuse_missing(name, is_missing(table[name]))
            raise DataError(
                f"{label!r} is missing or infinite in {tables.rows_text(~np.isfinite(values))}. "
                "Change the term, or drop those rows."
            )
    return arms == 1, list(columns.values())


def _scores(covariates: list[Array], is_treated: Array, treatment: str) -> Array:
    scores = logit_scores(covariates, is_treated)
    overlap = is_treated[np.isfinite(scores)]
    if overlap.all() or not overlap.any():
        raise DataError(
            f"The covariates predict {treatment!r} perfectly, so no control resembles any treated "
            "subject and there is no propensity score. Check that no covariate is made from the "
            "treatment, and leave out or coarsen the one that separates the arms."
        )
    return scores


def _unmatched(
    arms: Arms, is_treated: Array, found: Array, exact: list[str]
) -> tuple[dict[str, Array], Note]:
    """Return the treated who got no control, by their reason, and what would match more."""
    rows = np.sort(arms.treated[~found])
    has_stratum, has_near = (
        np.less(*arms.window(rows, reach)) for reach in (arms.stratum_reach, arms.reach)
    )
    causes = {
        "the propensity score is 1, as no control has such covariates": (
            np.flatnonzero(is_treated & np.isinf(arms.axis)),
            "merge rare categories",
        ),
        f"there is no control{tables.same_values(exact)}": (
            rows[~has_stratum],
            fill("give fewer or coarser columns in {}", option("exact")),
        ),
        "there is no control within the caliper": (
            rows[has_stratum & ~has_near],
            fill("widen {}", option("caliper")),
        ),
        "every suitable control was already taken": (rows[has_near], fill("use {}", _REPLACE)),
    }
    remedies = [part for rows, remedy in causes.values() if len(rows) for part in (", or ", remedy)]
    advice = Note("To match more, ", *remedies[1:], ".")
    return {why: rows for why, (rows, _) in causes.items()}, advice


def match(
    formula: str,
    data: Data,
    *,
    method: Method = "nearest",
    distance: Distance = "propensity",
    controls: int = 1,
    caliper: float | None = None,
    exact: Exact = None,
    replace: bool = False,
) -> pd.DataFrame:
    """Match each treated subject to controls with similar covariates.

    The same table gives the same sets each time. They are made for the effect on the treated, so
    analyse them with ``over="treated"``. Check them first with `balance`.

    Parameters
    ----------
    formula : str
        The treatment and the covariates, as in ``"treat ~ age + educ"``. No value may be missing.
    data : DataFrame
        A row for each person.
    method : {"nearest", "optimal"}
        With "nearest", each treated subject in turn takes the nearest free control. They go from
        the highest propensity score down, or in the table's order if no score is needed.
        "optimal" matches as many as possible, with the least total distance. It is limited to
        treated × untreated × `controls` ≤ 10,000,000 in each stratum of `exact`.
    distance : {"propensity", "mahalanobis"}
        The difference in the logit of the propensity score, from a logistic regression. Or the
        Mahalanobis distance, with the covariance pooled within the arms.
    controls : int
        How many controls to find for each treated subject. A set that has fewer is kept.
    caliper : float, optional
        The largest difference allowed in the logit of the propensity score, with either distance.
        Its unit is the standard deviation of that logit in `data`, and 0.2 is usual.
    exact : str or list of str, optional
        Columns in which a control must equal its treated subject.
    replace : bool
        Whether a control may be in several sets. If so, analyse with ``subject="subject"``.

    Returns
    -------
    DataFrame
        A row for each member of each set, with the columns of `data` and two more. ``set`` numbers
        the sets, and ``subject`` is the row's position in `data`.

        If any treated subject got no set, there is a warning, and ``attrs["unmatched"]`` lists the
        positions of those subjects by reason.

    Examples
    --------
    >>> import pandas as pd
    >>> import pairprobit as pp
    >>> people = pd.DataFrame({"treat": [1, 1, 0, 0, 0], "age": [40, 60, 25, 41, 63]})
    >>> pp.match("treat ~ age", people)
       treat  age  set  subject
    0      1   40    1        0
    1      0   41    1        3
    2      1   60    2        1
    3      0   63    2        4
    """
    check_choice("method", method, get_args(Method))
    check_choice("distance", distance, get_args(Distance))
    controls = whole_number("controls", controls)
    is_width = isinstance(caliper, Real) and not isinstance(caliper, bool) and caliper > 0
    if caliper is not None and not is_width:
        raise PairProbitError(f"caliper must be a positive number such as 0.2, not {caliper!r}.")
    if replace not in (True, False):
        raise PairProbitError(f"replace must be True or False, not {replace!r}.")
    parts = _formula(formula)
    frame = tables.as_frame(data, ["set", "subject"])
    table = UserTable(frame)
    is_treated, covariates = _treated_and_covariates(parts, table)
    names = tables.exact_names(exact)
    strata = tables.strata(table, names)
    # With replacement nobody competes for a control, so the nearest ones are optimal.
    is_assignment = method == "optimal" and not replace
    if is_assignment:
        refuse_too_large(is_treated, strata, controls)

    needs_score = distance == "propensity" or caliper is not None
    with one_thread():  # the last digits decide between controls that are equally near
        scores = _scores(covariates, is_treated, parts.outcome) if needs_score else None
        points = whitened(covariates, is_treated) if distance == "mahalanobis" else None
    arms = Arms.of(is_treated, strata, scores, points, caliper)
    count = min(controls, len(arms.controls))
    chosen = (
        optimal_controls(arms, count) if is_assignment else nearest_controls(arms, count, replace)
    )

    by_row = np.argsort(arms.treated)
    partners = np.append(arms.controls, -1)[chosen[by_row]]
    rows, numbers, _ = tables.members(arms.treated[by_row], partners)
    sets = tables.sets_frame(frame, rows, {"set": numbers, "subject": rows})
    found = chosen[:, 0] >= 0
    reasons, advice = _unmatched(arms, is_treated, found, names)
    if found.any():
        advice = Note("An effect found in the sets applies only to the others. ", advice)
    tables.report_unmatched(sets, reasons, is_treated.sum(), "treated", advice)
    if short := np.count_nonzero(found & ((chosen >= 0).sum(axis=1) < controls)):
        message = (
            f"There are fewer than {controls} controls in {short:,} of "
            f"{plural(found.sum(), 'set')}. These sets are kept, and the analysis allows for it."
        )
        warn(PairProbitWarning(message))
    return sets
