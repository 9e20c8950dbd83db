"""How much each discordant pair matters to a conditional fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._common import Array
from ..exceptions import UnsupportedError
from ..numerics.likelihood import BinaryLikelihood
from . import bootstrap
from .covariance import invert
from .estimate import Estimate


@dataclass(frozen=True)
class Influence:
    """Diagnostics indexed by pair id. With frequency weights, they are for one copy of a pair.

    Concordant pairs have no influence and are not listed.

    Attributes
    ----------
    leverage : Series
        The diagonal of the hat matrix, with the expected information as weights.
    resid, resid_pearson, resid_deviance : Series
        Positive where the treated member was the positive one.
    dfbeta : DataFrame
        The estimates less those without the pair; NaN if there are none without it.
    cooks_distance : Series
        The squared length of dfbeta in standard errors, over the number of parameters;
        infinite if there is no estimate without the pair.
    """

    leverage: pd.Series
    resid: pd.Series
    resid_pearson: pd.Series
    resid_deviance: pd.Series
    dfbeta: pd.DataFrame
    cooks_distance: pd.Series

    def summary_frame(self) -> pd.DataFrame:
        """Everything in one table."""
        series = {name: value for name, value in vars(self).items() if name != "dfbeta"}
        return pd.concat([pd.DataFrame(series), self.dfbeta.add_prefix("dfbeta_")], axis=1)

    def __repr__(self) -> str:
        top = self.summary_frame().nlargest(5, "cooks_distance").round(4).to_string()
        return f"The most influential of {len(self.leverage):,} discordant pairs\n{top}"


def _binary(estimate: Estimate) -> BinaryLikelihood:
    if not isinstance(working := estimate.problem.working, BinaryLikelihood):
        raise UnsupportedError(
            "Residuals and influence are for the conditional pair models, in which each pair has "
            "one binary residual. Compare predict() with the outcomes, or fit without a set."
        )
    return working


def residuals(estimate: Estimate) -> pd.DataFrame:
    working, problem = _binary(estimate), estimate.problem
    index = working.rows @ estimate.theta
    sign = np.where(
        problem.likelihood.rows[:, estimate.spec.design.treatment.columns[0]] < 0, -1, 1
    )
    seen, unseen = working.link.log_cdf(index)[0], working.link.log_cdf(-index)[0]
    columns = {
        "resid": sign * np.exp(unseen),
        "resid_pearson": sign * np.exp(np.minimum((unseen - seen) / 2, 700)),
        "resid_deviance": sign * np.sqrt(-2 * seen),
    }
    return pd.DataFrame(columns, problem.ids)


def influence(estimate: Estimate, refit: bool | None) -> Influence:
    working, theta, firth = _binary(estimate), estimate.theta, estimate.options.firth
    if not estimate.converged or (firth and refit is False):
        raise UnsupportedError("Influence needs a fit that converged, and refits if penalised.")
    weights, transform = estimate.problem.weights, estimate.spec.transform
    rows = working.rows
    index = rows @ theta
    spread = ((rows @ invert(working.information(theta))) * rows).sum(axis=1)
    leverage = spread * np.exp(working.link.log_information(index)[0])
    information = -working(theta).hessian
    # One Newton step with the pair's own curvature taken out (Sherman and Morrison).
    _, slope, curvature = working.link.log_cdf(index)
    pull = rows @ invert(information)
    remaining = 1 + curvature * (pull * rows).sum(axis=1)
    change = pull * (slope / np.where(remaining > 1e-9, remaining, np.nan))[:, None]

    def distance() -> Array:
        return np.nan_to_num(((change @ information) * change).sum(axis=1) / len(theta), nan=np.inf)

    if refit or firth:
        chosen = np.arange(len(rows))
    else:  # the step falls short just where it matters, for the most influential pairs
        chosen = np.argsort(-distance())[: 0 if refit is False else min(100, 200_000 // len(rows))]
    for i in chosen:
        estimates = bootstrap.refit(
            estimate, weights - (np.arange(len(rows)) == i), estimate.options
        )
        change[i] = np.linalg.solve(transform, estimate.params - estimates)
    frame = residuals(estimate)
    return Influence(
        leverage=pd.Series(leverage, frame.index),
        dfbeta=pd.DataFrame(change @ transform.T, frame.index, estimate.spec.names),
        cooks_distance=pd.Series(distance(), frame.index),
        **dict(frame.items()),
    )
