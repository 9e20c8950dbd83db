"""Inference from the likelihood itself: profiles, and likelihood-ratio and score tests."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._common import Array
from ..exceptions import PairProbitError, UnsupportedError
from ..numerics.links import critical_value
from ..numerics.newton import Optimum
from ..numerics.restricted import follow
from ..numerics.roots import crossing
from .covariance import invert
from .fitted import MaximumLikelihoodFit
from .hypotheses import independent
from .nesting import nesting_constraints
from .records import HypothesisTest
from .results import Results

# In half-widths of the Wald interval. A Heckman profile that has not fallen this far out is on
# its plateau at infinite sigma.
_PLATEAU = 100


class LikelihoodResults(MaximumLikelihoodFit):
    """The results of a likelihood model."""

    @property
    def _default_interval(self) -> str:
        usable = self.converged and not self._covariance.robust
        return "profile" if self._penalised and usable else "wald"

    def _pvalues(self) -> Array:
        if self._default_interval == "wald":
            return super()._pvalues()
        if "pvalues" not in self._cache:
            deviances = [self._deviance(j, 0.0) for j in range(len(self._params))]
            self._cache["pvalues"] = special.chdtrc(1, deviances)
        return self._cache["pvalues"]

    def _require_likelihood(self, what: str) -> None:
        """Refuse inference from the likelihood itself when it would mislead."""
        if self._covariance.robust:
            raise UnsupportedError(
                f"{what} would ignore cov_type={self.cov_type!r}, since it takes the model as "
                "true and the pairs as independent. Use Wald inference, or fit without cov_type."
            )
        if not self.converged:
            raise UnsupportedError(f"{what} needs a fit that converged. Raise maxiter.")

    @property
    def _rugged(self) -> bool:
        """Whether the objective may have several ridges: it is not concave, and data are few."""
        return (self._penalised or self.model.k_extra > 0) and self.nobs < 50 * len(self._params)

    def _restricted(self, matrix: Array, target: Array, quick: bool = False) -> Optimum:
        """The maximum where `matrix @ theta == target`."""
        objective = self.model._objective(self._penalised)
        found = follow(objective, self._optimum, matrix, target, self._rugged and not quick)
        if not found.converged:
            raise PairProbitError(
                "The likelihood could not be maximised under the restriction, which may lie far "
                "from what the data allow. Use Wald inference."
            )
        return found

    def _deviance(self, j: int, value: float, quick: bool = False) -> float:
        found = self._restricted(self.model._transform[[j]], np.array([value]), quick)
        return max(2 * float(self._optimum.value - found.value), 0.0)

    def _profile_interval(self, j: int, alpha: float) -> tuple[float, float]:
        self._require_likelihood("A profile interval")
        return self._profile_limit(j, alpha, -1), self._profile_limit(j, alpha, 1)

    def _profile_limit(self, j: int, alpha: float, side: int) -> float:
        z = critical_value(alpha)
        step = side * z * (np.sqrt(self._cov[j, j]) if j < self._free else 0.25)
        floor = 0.0 if side < 0 and j >= len(self._params) - self.model.k_extra else None
        reach = _PLATEAU * abs(step) if self.model.k_extra else np.inf

        def excess(value: float, quick: bool = False) -> float:
            return np.sqrt(self._deviance(j, value, quick)) - z

        limit = crossing(partial(excess, quick=True), self._params[j], step, floor, reach)
        if self._rugged and np.isfinite(limit) and limit != floor:
            # Another ridge may be higher here or further out. Zero is tried as well, so that an
            # interval can never exclude it while the p-value does not.
            probes = limit + (limit - self._params[j]) * np.array([1, 0.5, 0.2, 0])
            for probe in sorted([*probes, 0.0], key=lambda value: -side * value):
                beyond = side * (probe - limit) >= 0 and (floor is None or probe >= floor)
                if beyond and excess(probe) < -1e-6:
                    return crossing(excess, probe, step / 4, floor, reach)
        return limit

    def _span(self, j: int, alpha: float, count: int) -> Array:
        """Points across a profile interval, or for eight errors toward an infinite limit."""
        limits = np.array(self._profile_interval(j, alpha))
        error = np.sqrt(self._cov[j, j]) if j < self._free else 1
        low, high = np.where(np.isinf(limits), self._params[j] + [-8 * error, 8 * error], limits)
        return np.linspace(low, high, count)

    def profile(self, param: Any = None, values: Any = None) -> pd.Series:
        """The profile deviance: twice the fall in log-likelihood with a parameter held.

        Parameters
        ----------
        param : str, optional
            The parameter's name; by default the treatment.
        values : array_like, optional
            Where to hold it; by default 41 points across the 99.5% interval.
        """
        self._require_likelihood("A profile")
        (j,) = self._positions(self._terms()[self.model.treatment][0] if param is None else param)
        if values is None:
            values = self._span(j, 0.005, 41)
        index = pd.Index(np.atleast_1d(values), dtype=float, name=self.model._names[j])
        return pd.Series([self._deviance(j, value) for value in index], index, name="deviance")

    def _under(self, hypothesis: Any, what: str) -> tuple[Optimum, int]:
        """The restricted maximum, and the number of restrictions."""
        self._require_likelihood(what)
        if isinstance(hypothesis, Results):
            matrix = nesting_constraints(self, hypothesis)
            return self._restricted(matrix, np.zeros(len(matrix))), len(matrix)
        matrix, target = self._constraints(hypothesis)
        if matrix[:, len(self._params) - self.model.k_extra :].any():
            raise UnsupportedError(
                "For sigma, use sigma_test or conf_int(method='profile'), which allow for its "
                "boundary."
            )
        axes, target = independent(matrix @ self.model._transform, target)
        if len(axes) < len(matrix):
            raise PairProbitError("Some of the restrictions repeat others. Leave those out.")
        return self._restricted(axes, target), len(axes)

    def lr_test(self, hypothesis: Any) -> HypothesisTest:
        """The likelihood-ratio test; penalised, with the full model's penalty, if the fit is.

        Parameters
        ----------
        hypothesis : str, list of str or results
            Terms that are zero, equations such as ``"treat = 1"``, or a smaller fit of the
            same model to the same pairs.
        """
        found, df = self._under(hypothesis, "A likelihood-ratio test")
        statistic = max(2 * float(self._optimum.value - found.value), 0.0)
        name = f"{'Penalised l' if self._penalised else 'L'}ikelihood-ratio test"
        return HypothesisTest(name, statistic, df, float(special.chdtrc(df, statistic)))

    def score_test(self, hypothesis: Any) -> HypothesisTest:
        """The score test of a hypothesis given as for `lr_test`.

        It uses the expected information where the model has it, and else the observed.
        """
        found, df = self._under(hypothesis, "A score test")
        working = self.model._working
        _, gradient, hessian = self.model._objective(self._penalised)(found.theta)
        expected = getattr(working, "information", None)
        statistic = float(
            gradient @ invert(expected(found.theta) if expected else -hessian) @ gradient
        )
        if np.isnan(statistic):
            raise UnsupportedError(
                "The observed information is not positive under this hypothesis. Use lr_test."
            )
        return HypothesisTest("Score test", statistic, df, float(special.chdtrc(df, statistic)))
