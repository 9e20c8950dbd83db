"""How much each discordant pair matters to a conditional fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array
from ..exceptions import UnsupportedError
from . import bootstrap
from .covariance import invert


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


def residuals(res: Any) -> pd.DataFrame:
    model = res.model
    index = model._working.rows @ res._optimum.theta
    sign = np.where(model._rows[:, model._design.treatment.columns[0]] < 0, -1, 1)
    seen, unseen = model._link.log_cdf(index)[0], model._link.log_cdf(-index)[0]
    columns = {
        "resid": sign * np.exp(unseen),
        "resid_pearson": sign * np.exp(np.minimum((unseen - seen) / 2, 700)),
        "resid_deviance": sign * np.sqrt(-2 * seen),
    }
    return pd.DataFrame(columns, model._ids)


def influence(res: Any, refit: bool | None) -> Influence:
    model, theta = res.model, res._optimum.theta
    if not res.converged or (res._penalised and refit is False):
        raise UnsupportedError("Influence needs a fit that converged, and refits if penalised.")
    working, weights, transform = model._working, model._weights, model._transform
    rows = working.rows
    index = rows @ theta
    spread = ((rows @ invert(working.information(theta))) * rows).sum(axis=1)
    leverage = spread * np.exp(model._link.log_information(index)[0])
    information = -working(theta).hessian
    # One Newton step with the pair's own curvature taken out (Sherman and Morrison).
    _, slope, curvature = model._link.log_cdf(index)
    pull = rows @ invert(information)
    remaining = 1 + curvature * (pull * rows).sum(axis=1)
    change = pull * (slope / np.where(remaining > 1e-9, remaining, np.nan))[:, None]

    def distance() -> Array:
        return np.nan_to_num(((change @ information) * change).sum(axis=1) / len(theta), nan=np.inf)

    if refit or res._penalised:
        chosen = np.arange(len(rows))
    else:  # the step falls short just where it matters, for the most influential pairs
        chosen = np.argsort(-distance())[: 0 if refit is False else min(100, 200_000 // len(rows))]
    for i in chosen:
        estimates = bootstrap.refit(
            model, weights - (np.arange(len(rows)) == i), res._refit_options
        )
        change[i] = np.linalg.solve(transform, res._params - estimates)
    frame = residuals(res)
    return Influence(
        leverage=pd.Series(leverage, frame.index),
        dfbeta=pd.DataFrame(change @ transform.T, frame.index, model._names),
        cooks_distance=pd.Series(distance(), frame.index),
        **dict(frame.items()),
    )
