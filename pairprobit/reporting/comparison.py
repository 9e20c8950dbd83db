"""The estimators side by side."""

import html
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from .._common import Data, Missing, PerRow, check_fraction, wrap
from .._notes import Note
from ..analysis.table import tabulate
from ..data import sources
from ..data.sample import Sample
from ..data.scope import EvalEnv
from ..exceptions import PairProbitError
from ..families import HECKMAN, IPW, PAIR_LOGIT, PAIR_PROBIT
from ..inference import intervals
from ..inference.covariance import Covariance, CovKwds, CovType
from ..inference.estimate import Estimate, FitOptions
from ..inference.family import Family

_NUMBERS = ["estimate", "std_err", "ci_lower", "ci_upper", "pvalue", "pairs"]
_PROBIT, _LOGIT, _RISK = "probit (lambda)", "log odds ratio", "risk difference"


class Comparison(pd.DataFrame):
    """A DataFrame that prints its ``note`` column in full, beneath the numbers."""

    def _parts(self) -> tuple[pd.DataFrame, list[str]]:
        frame = pd.DataFrame(self).drop(columns=["term", "note"], errors="ignore")
        notes = pd.DataFrame(self).get("note", pd.Series(dtype=str))
        alike = notes[notes != ""].groupby(notes, sort=False).groups
        lines = [f"{', '.join(map(str, names))}: {note}" for note, names in alike.items()]
        terms = dict.fromkeys(self.get("term", []))
        return frame, [f"Treatment: {', '.join(terms)}."] * bool(terms) + lines

    def __repr__(self) -> str:
        frame, notes = self._parts()
        text = frame.to_string(float_format="{:.4g}".format, na_rep="-", index_names=False)
        return f"{text}\n\n{wrap(*notes)}".rstrip()

    def _repr_html_(self) -> str:
        frame, notes = self._parts()
        text = frame.to_html(float_format="{:.4g}".format, na_rep="-", index_names=False)
        return text + "".join(f"<p>{html.escape(note)}</p>" for note in notes)


Row = dict[str, object]


def _rows(estimate: Estimate, alpha: float) -> list[Row]:
    spec, notes = estimate.spec, list(map(Note, estimate.all_warnings))
    if spec.design.interactions and spec.family.regression:
        notes.insert(0, Note("The effect where the interacting terms are 0."))
    if estimate.converged and intervals.wald_is_doubtful(estimate):
        notes.append(Note("Too few discordant pairs for the Wald interval to be reliable."))
    limits, pvalues = (
        intervals.conf_int(estimate, alpha, spec.treatment),
        intervals.pvalues(estimate),
    )
    rows = []
    for j, column, ends in zip(
        spec.treatment, spec.design.treatment.columns, limits.values, strict=True
    ):
        numbers = estimate.params[j], estimate.bse[j], *ends, pvalues[j], spec.counts.used
        labels = {"term": spec.design.names[column], "note": Note.joining(*notes)}
        rows.append(dict(zip(_NUMBERS, numbers, strict=True)) | labels)
    return rows


def _fitted(family: Family, sample: Sample, alpha: float, options: FitOptions) -> list[Row]:
    expected = options.cov_type == "expected" and not family.has_information
    options = replace(options, firth=options.firth and family.takes_firth)
    options = replace(options, cov_type="nonrobust") if expected else options
    return _rows(family.fit(sample, options), alpha)


def _plain(sample: Sample, alpha: float, options: FitOptions) -> list[Row]:
    """Weighting with no covariates; for independent pairs, with small-sample inference."""
    table = tabulate(sample, alpha)
    row = {"pairs": table.table.to_numpy().sum(), "estimate": table.effects.iloc[0, 0]}
    if table.treated_only or table.control_only:
        x = sample.x[:, sample.design.treatment.columns]
        term = replace(sample.design.treatment, columns=range(1))
        alone = replace(sample.design, terms=[term], names=[table.treatment], treatment=term)
        (row,) = _fitted(IPW, replace(sample, x=x, design=alone), alpha, options)
    if not options.cov_kwds:
        row |= dict(
            table.effects.loc["risk_difference"], pvalue=table.mcnemar.loc["exact", "pvalue"]
        )
    return [row]


def side_by_side(read: Callable[..., Sample], alpha: float, options: FitOptions) -> dict[str, Row]:
    """Each estimator's row. `read` gives the sample, coded for a conditional model or not."""
    check_fraction("alpha", alpha)
    options = replace(options, cov_type=Covariance.check(options.cov_type, options.cov_kwds))
    sample = read()
    uncentred = sample if sample.intercept else read(conditional=False)
    estimators = {
        "Conditional probit": (_PROBIT, partial(_fitted, PAIR_PROBIT, sample)),
        "Heckman": (_PROBIT, partial(_fitted, HECKMAN, uncentred)),
        "Conditional logit": (_LOGIT, partial(_fitted, PAIR_LOGIT, sample)),
        "IPW": (_RISK, partial(_fitted, IPW, sample)),
        "Plain ATE": (_RISK, partial(_plain, sample)),
    }
    rows = {}
    for name, (scale, estimate) in estimators.items():
        try:
            found = estimate(alpha, options)
        except PairProbitError as error:
            found = [{"note": Note("Not fitted. ", error)}]
        blank = {"term": sample.design.treatment_label, "scale": scale, "pairs": 0, "note": ""}
        for row in found:
            rows[name if len(found) == 1 else f"{name}, {row['term']}"] = blank | row
    return rows


def as_frame(rows: dict[str, Row]) -> Comparison:
    index, columns = pd.Index(list(rows), name="estimator"), ["term", "scale", *_NUMBERS, "note"]
    plain = [row | {"note": str(row["note"]), "pairs": int(row["pairs"])} for row in rows.values()]  # type: ignore[call-overload]
    return Comparison(plain, index, columns)


def compare(
    formula: str,
    data: Data,
    subset: PerRow | None = None,
    *,
    cov_type: CovType = "nonrobust",
    cov_kwds: CovKwds | None = None,
    firth: bool = False,
    alpha: float = 0.05,
    groups: PerRow | None = None,
    treatment: str | None = None,
    freq_weights: PerRow | None = None,
    missing: Missing = "drop",
    eval_env: EvalEnv = 0,
) -> pd.DataFrame:
    """The treatment's effect by five estimators, each with its scale named.

    Numbers on different scales cannot be compared. The plain ATE adjusts for no covariates,
    and unless errors are clustered has the interval and exact p-value of `paired_table`.

    Parameters
    ----------
    formula, data, subset, groups, treatment, freq_weights, missing, eval_env
        As for the models' ``from_formula``.
    cov_type, cov_kwds
        As for ``fit``; "expected" applies to the two conditional estimators.
    firth : bool
        Penalise the two conditional estimators.
    alpha : float
        One minus the level of the intervals.

    Returns
    -------
    DataFrame
        A row for each estimator, with the columns ``term``, ``scale``, ``estimate``,
        ``std_err``, ``ci_lower``, ``ci_upper``, ``pvalue``, ``pairs`` and ``note``. The note
        holds the estimator's warnings, or the reason why it has no estimate.
    """
    read = partial(
        sources.from_formula,
        formula,
        data,
        subset,
        groups=groups,
        treatment=treatment,
        freq_weights=freq_weights,
        missing=missing,
        eval_env=eval_env,
    )
    options = FitOptions(cov_type=cov_type, cov_kwds=cov_kwds, firth=firth)
    return as_frame(side_by_side(read, alpha, options))
