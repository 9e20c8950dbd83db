"""Results of the likelihood models: fit statistics, likelihood tests and profiles."""

from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.stats import contrast

from .._common import Array, nearest
from ..exceptions import PairProbitError, UnsupportedError
from ..numerics.newton import Optimum
from ..numerics.restricted import follow, maximise_where
from ..numerics.roots import crossing
from .covariance import Covariance, invert
from .hypotheses import Spread, independent
from .nesting import nesting_constraints
from .records import HypothesisTest
from .results import Results

_PLATEAU = 100


class LikelihoodResults(Results, GenericLikelihoodModelResults):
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
        z = -special.ndtri(alpha / 2)
        step = side * z * (np.sqrt(self._cov[j, j]) if j < self._free else 0.25)
        floor = 0.0 if side < 0 and j >= len(self._params) - self.model.k_extra else None
        # Out here, a likelihood that has not yet fallen is on its plateau at infinite sigma.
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
        limits, error = (
            np.array(self._profile_interval(j, alpha)),
            np.nan_to_num(self.bse.iloc[j], nan=1),
        )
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
