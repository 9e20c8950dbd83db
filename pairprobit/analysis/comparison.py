"""The estimators side by side."""

import html
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._common import check_fraction, wrap
from ..data import sources
from ..data.sample import Sample
from ..exceptions import PairProbitError
from ..models.covariance import Covariance
from ..models.heckman import HeckmanPairedProbit
from ..models.ipw import PairedIPW
from ..models.pairs import ConditionalPairedLogit, ConditionalPairedProbit
from .table import tabulate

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


def _rows(res: Any, positions: list[int], alpha: float) -> list[dict[str, Any]]:
    notes = [str(warning) for warning in res.model._warnings + res._warnings]
    if res.converged and getattr(res, "_wald_is_doubtful", False):
        notes.append("Too few discordant pairs for the Wald interval to be reliable.")
    limits = res.conf_int(alpha, positions).to_numpy()
    numbers = np.column_stack([res.params, res.bse, res.pvalues])[positions]
    return [
        dict(zip(_NUMBERS, [coef, error, *ends, pvalue, res.nobs], strict=True))
        | {"note": " ".join(notes)}
        for (coef, error, pvalue), ends in zip(numbers, limits, strict=True)
    ]


def _likelihood(model: Any, sample: Sample, alpha: float, **options: Any) -> list[dict[str, Any]]:
    res = model._of(sample)._fit(**options)
    rows = _rows(res, res._terms()[res.model.treatment], alpha)
    for row in rows if sample.design.interactions else []:
        row["note"] = f"The effect where the interacting terms are 0. {row['note']}".rstrip()
    return rows


def _weighted(sample: Sample, alpha: float, **options: Any) -> list[dict[str, Any]]:
    return _rows(PairedIPW._of(sample)._fit(**options), [0], alpha)


def _plain(sample: Sample, alpha: float, **options: Any) -> list[dict[str, Any]]:
    """Weighting with no covariates; for independent pairs, with small-sample inference."""
    table = tabulate(sample, alpha)
    pairs = table.table.to_numpy().sum()
    row = {"pairs": pairs, "estimate": table.effects.iloc[0, 0], "std_err": np.nan, "note": ""}
    if table.treated_only or table.control_only:
        x = sample.x[:, sample.design.treatment.columns]
        design = sample.design
        term = replace(design.treatment, columns=range(1))
        alone = replace(design, terms=[term], names=[table.treatment], treatment=term)
        (row,) = _weighted(replace(sample, x=x, design=alone), alpha, **options)
    if not options.get("cov_kwds"):
        row |= dict(
            table.effects.loc["risk_difference"], pvalue=table.mcnemar.loc["exact", "pvalue"]
        )
    return [row]


def compare(
    formula: str,
    data: Any,
    subset: Any = None,
    *,
    cov_type: str = "nonrobust",
    cov_kwds: dict[str, Any] | None = None,
    firth: bool = False,
    alpha: float = 0.05,
    groups: Any = None,
    treatment: Any = None,
    freq_weights: Any = None,
    missing: str = "drop",
    eval_env: Any = 0,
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
    check_fraction("alpha", alpha)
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
    kind, _ = Covariance.check(cov_type, cov_kwds)
    sample = read()
    uncentred = sample if sample.intercept else read(conditional=False)
    estimators: dict[str, tuple[str, Any]] = {
        "Conditional probit": (
            _PROBIT,
            partial(_likelihood, ConditionalPairedProbit, sample, firth=firth),
        ),
        "Heckman": (_PROBIT, partial(_likelihood, HeckmanPairedProbit, uncentred)),
        "Conditional logit": (
            _LOGIT,
            partial(_likelihood, ConditionalPairedLogit, sample, firth=firth),
        ),
        "IPW": (_RISK, partial(_weighted, sample)),
        "Plain ATE": (_RISK, partial(_plain, sample)),
    }
    design, rows = sample.design, {}
    for name, (scale, estimate) in estimators.items():
        try:
            usual = kind == "expected" and not name.startswith("Conditional")
            found = estimate(alpha, cov_type="nonrobust" if usual else kind, cov_kwds=cov_kwds)
        except PairProbitError as error:
            rows[name] = {
                "term": design.treatment_label,
                "scale": scale,
                "note": f"Not fitted. {error}",
            }
            continue
        own = (uncentred if name == "Heckman" else sample).design
        for j, row in zip(own.treatment.columns, found, strict=True):
            label = name if len(found) == 1 else f"{name}, {own.names[j]}"
            rows[label] = {"term": own.names[j], "scale": scale} | row
    columns = ["term", "scale", *_NUMBERS, "note"]
    frame = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="estimator"), columns)
    return Comparison(frame.assign(pairs=frame["pairs"].fillna(0).astype(int)))
