"""The results of `fit_regularized`."""

import numpy as np
import pandas as pd

from .._common import Data, PerRow
from .._frames import NotedFrame
from ..inference.prediction import Request, Which
from .point_results import PointResults
from .refusals import refusing

_NO_ERRORS = (
    "bse tvalues pvalues conf_int cov_params normalized_cov_params t_test f_test wald_test "
    "summary_frame get_margeff get_prediction bootstrap lr_test aic bic"
)
_WHY = (
    "A penalty biases the estimates and chooses among the terms, so the usual errors and tests do "
    "not hold. For inference, use fit() with terms that were chosen beforehand."
)


@refusing({_NO_ERRORS: _WHY})
class RegularizedResults(PointResults):
    """Penalised estimates. They have no errors, tests or intervals, as none would be justified."""

    @property
    def llf(self) -> float:
        """The log-likelihood at the estimates, without the penalty."""
        return self._estimate.maximum.llf

    def predict(
        self,
        exog: Data = None,
        *,
        which: Which = "mean",
        groups: PerRow | None = None,
        offset: PerRow | None = None,
    ) -> pd.Series:
        """As for an unpenalised fit."""
        estimate = self._estimate
        request = Request.of(estimate.spec, estimate.data, exog, which, groups, offset)
        return request.predict(estimate.params)

    @property
    def fittedvalues(self) -> pd.Series:
        return self.predict()

    def summary(self) -> pd.DataFrame:
        """Each column's estimate and penalty, with notes."""
        estimate, spec = self._estimate, self._estimate.spec
        notes = [
            *(f"Warning: {warning}" for warning in estimate.all_warnings),
            f"{spec.family.title}, elastic net with L1_wt = {estimate.memo['L1_wt']:g}: "
            f"{np.count_nonzero(estimate.params)} of {len(spec.names)} coefficients are not 0.",
            *spec.contrast_note,
            spec.family.scale,
            _WHY,
        ]
        table = pd.DataFrame({"coef": self.params, "alpha": estimate.memo["alpha"]})
        return NotedFrame.of(table, notes)
