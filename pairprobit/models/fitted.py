"""A maximum-likelihood fit: its covariance, fit statistics and predictions."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.stats import contrast

from .._common import Array, nearest
from ..exceptions import PairProbitError, UnsupportedError
from ..numerics.newton import Optimum
from ..numerics.restricted import maximise_where
from .covariance import Covariance, invert
from .hypotheses import Spread
from .results import Results


class MaximumLikelihoodFit(Results, GenericLikelihoodModelResults):
    """A maximum-likelihood fit, with the attributes and methods of statsmodels' results."""

    def __init__(
        self,
        model: Any,
        optimum: Optimum,
        covariance: Covariance,
        warnings: list[Warning],
        settings: dict[str, Any],
        separated: list[str],
    ) -> None:
        self.model, self._optimum, self._separated = model, optimum, separated
        self.mle_settings, self.converged = settings, optimum.converged
        self.mle_retvals = {"converged": optimum.converged, "iterations": optimum.iterations}
        theta, working, transform = optimum.theta, model._working, model._transform
        plain = working(theta) if self._penalised else optimum
        self._llf = float(plain.value)
        expected = covariance.kind == "expected" and hasattr(working, "information")
        information = working.information(theta) if expected else -plain.hessian
        free = self._free
        cov = np.zeros_like(information)
        cov[:free, :free] = invert(information[:free, :free])
        if covariance.robust:
            cov = cov @ covariance.outer(working.units(theta)[1], model._weights) @ cov
        self._theta_cov = cov
        cov = transform @ cov @ transform.T
        cov[free:] = cov[:, free:] = np.nan
        super().__init__(model, transform @ theta, cov, covariance, warnings)
        self._refit_options = {"firth": self._penalised}

    @property
    def _free(self) -> int:
        """How many parameters, from the first, lie inside their range."""
        return self.model.nparams

    def _spread(self, cov_p: Any = None) -> Spread:
        if cov_p is not None or np.isnan(self._theta_cov).any():
            return super()._spread(cov_p)
        return Spread(self.model._transform, self._theta_cov, np.isnan(np.diag(self._cov)))

    @property
    def _penalised(self) -> bool:
        return self.mle_settings["firth"]

    def _terms(self) -> dict[str, list[int]]:
        terms = {term.name: self.model._columns(term.columns) for term in self.model._design.terms}
        terms = {"Intercept": [0] * self.k_constant} | terms
        return {name: positions for name, positions in terms.items() if positions}

    @property
    def endog(self) -> Array | None:
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        return self.model.exog

    @property
    def llf(self) -> float:
        """The log-likelihood at the estimates, without any penalty."""
        return self._llf

    @cached_property
    def llnull(self) -> float:
        """The maximised log-likelihood with every coefficient but an intercept at zero."""
        return float(self._null(self.model._working).value)

    def _null(self, objective: Any) -> Optimum:
        matrix = self.model._transform[self.k_constant :][: self.df_model]
        return maximise_where(objective, matrix, np.zeros(len(matrix)), self._optimum.theta)

    @cached_property
    def llr(self) -> float:
        """The likelihood-ratio statistic against that null; penalised if the fit is."""
        null = self._null(self.model._objective(True)).value if self._penalised else self.llnull
        return max(2 * float(self._optimum.value - null), 0.0)

    @property
    def llr_pvalue(self) -> float:
        """The p-value of `llr`, on ``df_model`` degrees of freedom."""
        return float(special.chdtrc(self.df_model, self.llr))

    @property
    def df_modelwc(self) -> int:
        return len(self._params)

    @property
    def aic(self) -> float:
        return 2 * len(self._params) - 2 * self.llf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with ``nobs`` pairs or sets as the sample size."""
        return float(np.log(self.nobs)) * len(self._params) - 2 * self.llf

    @property
    def score_obsv(self) -> Array:
        return self.model.score_obs(self._params)

    @property
    def hessv(self) -> Array:
        return self.model.hessian(self._params)

    @property
    def covjac(self) -> Array:
        """The covariance from the outer product of the scores."""
        model, free = self.model, self._free
        scores = model._working.units(self._optimum.theta)[1][:, :free]
        transform, cov = model._transform[:free, :free], np.full_like(self._cov, np.nan)
        cov[:free, :free] = transform @ invert((scores.T * model._weights) @ scores) @ transform.T
        return cov

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance, as from ``cov_type="HC0"``."""
        robust: Any = Covariance("HC0"), [], self.mle_settings, self._separated
        return type(self)(self.model, self._optimum, *robust)._cov

    @property
    def bsejac(self) -> pd.Series:
        return self._series(np.sqrt(np.diag(self.covjac)))

    @property
    def bsejhj(self) -> pd.Series:
        return self._series(np.sqrt(np.diag(self.covjhj)))

    def predict(
        self, exog: Any = None, transform: bool = True, which: str = "mean", groups: Any = None
    ) -> Any:
        """One prediction for each row, on the data's index.

        A row gets NaN if it has a missing value, lacks the partner that its prediction
        needs, or depends on a coefficient that could not be estimated.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New data, in the form that the model was built from. By default, the fitted rows.
        transform : bool
            Must be True: pass the variables, not a design matrix.
        which : {"mean", "linear"}
            "mean" is, for a conditional model, the chance that this member is the positive
            one given that exactly one is, and for Heckman's model the marginal probability.
            "linear" is the index.
        groups : str or array_like, optional
            The ids of the new rows, if the formula does not name them.
        """
        if transform is not True:
            raise UnsupportedError("Pass the variables as they were fitted, with transform=True.")
        return self.model.predict(self._params, exog, which, groups)

    @property
    def fittedvalues(self) -> Any:
        """The same as ``predict()``."""
        return self.predict()

    def get_prediction(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise UnsupportedError(
            "Predictions have no intervals here. Use predict for the values, t_test for an "
            "interval on an index, or treatment_effects for average probabilities."
        )

    def get_nlfun(self, fun: Any) -> NoReturn:
        raise UnsupportedError("For a nonlinear function, apply it to the draws of bootstrap().")

    def get_influence(self, refit: bool | None = None) -> Any:
        raise UnsupportedError(
            "Influence measures are for the conditional pair models, in which each pair has one "
            f"binary residual. To see how much a {self.model._unit} matters here, fit without it."
        )

    def t_test_pairwise(
        self, term_name: str, method: Any = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> Any:
        """Compare every two levels of a categorical term, as in statsmodels."""
        design, terms = self.model._design, self._terms()
        term = next((term for term in design.terms if term.name == term_name), None)
        if term is None:
            raise PairProbitError(f"There is no term {term_name!r}. {nearest(term_name, terms)}")
        (code, coding), *others = term.blocks[0].items()
        if others or coding is None or len(terms.get(term_name, [])) < len(term.columns):
            raise UnsupportedError(
                f"{term_name!r} is not one category with all its levels estimated. Use t_test."
            )
        labels = design.factors[code].levels if factor_labels is None else factor_labels
        if len(labels) != len(coding):
            raise PairProbitError(f"factor_labels needs {len(coding)} labels, one for each level.")
        low, high = np.triu_indices(len(coding), 1)
        names = [f"{labels[b]}-{labels[a]}" for a, b in zip(low, high, strict=True)]
        matrix = (coding[high] - coding[low]) @ np.eye(len(self._params))[terms[term_name]]
        frame = contrast.t_test_multi(self, matrix, method, alpha, contrast_names=names)
        return contrast.MultiCompResult(
            result_frame=frame,
            contrasts=matrix,
            term=term_name,
            contrast_labels=names,
            term_encoding_matrix=coding,
        )

    def _facts(self) -> dict[str, str]:
        return {
            "Method": "Penalised ML" if self._penalised else "ML",
            "Converged": str(self.converged),
            "Df Model": str(self.df_model),
            "Log-Likelihood": f"{self.llf:.3f}",
            "LL-Null": f"{self.llnull:.3f}",
            "LLR p-value": f"{self.llr_pvalue:.4g}",
        }

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self._covariance.robust:
            notes.append("Likelihood-ratio p-values are not robust in this way.")
        return notes
