"""What the results of every model share: labels, Wald inference, summaries and saving."""

import copy
from contextlib import suppress
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.iolib.smpickle import save_pickle
from statsmodels.stats.contrast import ContrastResults

from .._common import Array, check_choice, check_fraction, nearest, warn, whole_number
from ..exceptions import InferenceWarning, PairProbitError, UnsupportedError
from ..numerics.links import critical_value
from . import bootstrap, hypotheses
from .covariance import Covariance
from .records import SampleCounts
from .summary import Summary, Summary2


class Results(LikelihoodModelResults):
    """Estimates and their covariance. Only arrays are stored; labels are added on access."""

    scale = 1.0
    converged = True

    def __init__(
        self, model: Any, params: Array, cov: Array, covariance: Covariance, warnings: list[Warning]
    ) -> None:
        self.model = model
        self._params, self._cov, self._covariance = params, cov, covariance
        self._warnings = warnings + covariance.warnings(len(params))
        self._refit_options: dict[str, Any] = {}
        self._cache: dict[Any, Any] = {}

    def _announce(self) -> Any:
        warn(*self._warnings)
        return self

    def __repr__(self) -> str:
        estimates = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"<{type(self.model).__name__} results: {estimates}>"

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values, self.model._names, copy=True)

    def _frame(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self.model._names, self.model._names, copy=True)

    def _positions(self, chosen: Any) -> list[int]:
        """Parameters, given by name or position, as positions."""
        names = self.model._names
        known = {name: j for j, name in enumerate(names)} | dict(enumerate(range(len(names))))
        listed = [chosen] if np.ndim(chosen) == 0 else list(chosen)
        for name in listed:
            if name not in known:
                raise PairProbitError(f"There is no parameter {name!r}. {nearest(name, names)}")
        return [known[name] for name in listed]

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._series(self._params)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._series(np.sqrt(np.diag(self._cov)))

    @property
    def tvalues(self) -> pd.Series:
        """The estimates over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values, which agree with the default `conf_int`."""
        return self._series(self._pvalues())

    def _pvalues(self) -> Array:
        return 2 * special.ndtr(-np.abs(self.tvalues.to_numpy()))

    @property
    def sample(self) -> SampleCounts:
        """How many pairs or sets there were, and what became of them."""
        return self.model._counts

    @property
    def nobs(self) -> int:
        return self.model.nobs

    @property
    def k_constant(self) -> int:
        return self.model.k_constant

    @property
    def df_model(self) -> int:
        return self.model.df_model

    @property
    def df_resid(self) -> int:
        return self.nobs - len(self._params)

    @property
    def cov_type(self) -> str:
        return self._covariance.kind

    @property
    def cov_kwds(self) -> dict[str, Any]:
        return {"description": self._covariance.description}

    @property
    def use_t(self) -> bool:
        """False: inference uses the normal distribution."""
        return False

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        return self._frame(self._cov)

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise UnsupportedError("Results cannot be initialised again. Call the model's fit().")

    def _spread(self, cov_p: Any = None) -> hypotheses.Spread:
        return hypotheses.Spread.of(np.asarray(self._cov if cov_p is None else cov_p))

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """The covariance of the estimates, of chosen ones, or of linear combinations."""
        cov = np.asarray(self._cov if cov_p is None else cov_p) * (1 if scale is None else scale)
        if (column is not None and r_matrix is not None) or (
            other is not None and r_matrix is None
        ):
            raise PairProbitError("Give column alone, or r_matrix with or without other.")
        if r_matrix is not None:
            right = r_matrix if other is None else other
            if not np.shape(r_matrix)[-1:] == np.shape(right)[-1:] == self._params.shape:
                raise PairProbitError("r_matrix and other need a column for each parameter.")
            result = self._spread(cov_p).between(np.atleast_2d(r_matrix), np.atleast_2d(right))
            result *= 1 if scale is None else scale
            return result.reshape(np.shape(r_matrix)[:-1] + np.shape(right)[:-1])[()]
        if column is None:
            return self._frame(cov)
        chosen = self._positions(column)
        return self._frame(cov).iloc[chosen, chosen] if np.ndim(column) else cov[chosen, chosen][0]

    def conf_int(
        self, alpha: float = 0.05, cols: Any = None, method: str | None = None
    ) -> pd.DataFrame:
        """Confidence intervals, with the lower limit in column 0 and the upper in column 1.

        Parameters
        ----------
        alpha : float
            One minus the level.
        cols : list, optional
            Names or positions of the parameters wanted.
        method : {"wald", "profile", "exact"}, optional
            The default is "profile" for a penalised fit and otherwise "wald". "profile" is
            for likelihood models, and "exact" for a conditional pair model whose only term
            is a binary treatment.
        """
        check_fraction("alpha", alpha)
        method = self._default_interval if method is None else method
        check_choice("method", method, ("wald", "profile", "exact"))
        chosen = self._positions(self.model._names if cols is None else cols)
        for j in chosen:
            if (method, alpha, j) not in self._cache:
                self._cache[method, alpha, j] = getattr(self, f"_{method}_interval")(j, alpha)
        limits = [self._cache[method, alpha, j] for j in chosen]
        return pd.DataFrame(limits, [self.model._names[j] for j in chosen], dtype=float)

    @property
    def _default_interval(self) -> str:
        return "wald"

    def _wald_interval(self, j: int, alpha: float) -> tuple[float, float]:
        half = critical_value(alpha) * np.sqrt(self._cov[j, j])
        return self._params[j] - half, self._params[j] + half

    def _profile_interval(self, j: int, alpha: float) -> tuple[float, float]:
        raise UnsupportedError("This estimator has no likelihood to profile. Use method='wald'.")

    def _exact_interval(self, j: int, alpha: float) -> tuple[float, float]:
        raise UnsupportedError(
            "An exact interval needs a conditional pair model whose only term is a binary "
            "treatment. Use method='profile' for a likelihood model."
        )

    def _terms(self) -> dict[str, list[int]]:
        """The positions of each term's parameters."""
        return {name: [j] for j, name in enumerate(self.model._names)}

    def _constraints(self, hypothesis: Any) -> tuple[Array, Array]:
        return hypotheses.constraints(hypothesis, self.model._names, self._terms())

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """A z test of each linear hypothesis, such as ``"treat = 0, a - b = 1"``."""
        spread, df = self._spread(cov_p), self.df_resid if use_t else None
        return hypotheses.z_test(self._params, spread, *self._constraints(r_matrix), df)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """The joint Wald test of linear hypotheses; the arguments are those of statsmodels."""
        matrix, target = self._constraints(r_matrix)
        gap = matrix @ self._params - target
        if invcov is None:
            value, df = self._spread(cov_p).wald(matrix, gap)
        else:
            value, df = float(gap @ np.atleast_2d(invcov) @ gap), len(gap)
        df, statistic = df_constraints or df, value if scalar else np.array([[value]])
        if use_f:
            return ContrastResults(F=statistic / df, df_denom=self.df_resid, df_num=df)
        return hypotheses.chi2_result(statistic, df)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> Any:
        """A Wald test of each term; the arguments are those of statsmodels."""
        if not scalar:
            raise UnsupportedError("The table of term tests holds scalars. Leave out scalar=False.")
        terms = self._terms()
        tests: list[Any] = [(t, t) for t in terms if len(terms[t]) > 1 or not skip_single]
        tests += [(part, [t for t in terms if part in t] or part) for part in combine_terms or []]
        tests += extra_constraints or []
        parsed = [(name, *self._constraints(hypothesis)) for name, hypothesis in tests]
        return hypotheses.term_table(self._params, self._spread(), parsed)

    def t_test_pairwise(self, term_name: str, *args: Any, **kwargs: Any) -> Any:
        raise UnsupportedError("This estimator has no categorical terms to compare. Use t_test.")

    def bootstrap(
        self,
        nrep: int = 100,
        method: str = "newton",
        disp: bool = False,
        store: bool = True,
        rng: Any = None,
        *,
        seed: Any = None,
    ) -> tuple[pd.Series, pd.Series, pd.DataFrame]:
        """Refit on pairs or sets drawn with replacement, or on clusters for a clustered fit.

        Parameters
        ----------
        nrep : int
            The number of resamples.
        method, disp
            Passed to ``fit``.
        store : bool
            Keep the estimates in ``bootstrap_results``.
        seed, rng : int or Generator, optional
            The seed, under either name.

        Returns
        -------
        mean, std : Series
        estimates : DataFrame
            One row for each resample; NaN, with a warning, where it had no finite estimate.
        """
        if seed is not None and rng is not None:
            raise PairProbitError("Give seed or rng, not both.")
        options = self._refit_options | {"method": method, "disp": disp}
        self.model._check_search(method, disp)
        resamples = bootstrap.resampled_weights(
            self.model._weights,
            self._covariance.clusters,
            whole_number("nrep", nrep, 2),
            rng if seed is None else seed,
        )
        draws = np.array([bootstrap.refit(self.model, weights, options) for weights in resamples])
        if failed := np.isnan(draws[:, 0]).sum():
            message = (
                f"{failed} of {nrep} resamples could not be fitted. They are NaN and are left out "
                "of the mean and spread, which may therefore mislead: the study is too small for "
                "the bootstrap. Prefer a profile, exact or paired_table interval."
            )
            warn(InferenceWarning(message))
        if store:
            self.bootstrap_results = draws
        frame = pd.DataFrame(draws, columns=self.model._names)
        return frame.mean(), frame.std(), frame

    def _facts(self) -> dict[str, str]:
        """The fit's own entries for the head of the summary."""
        raise NotImplementedError

    def _notes(self) -> list[str]:
        return [self.model._scale, self.cov_kwds["description"]]

    def _summary_parts(self, yname: Any, xname: Any, title: Any, alpha: float) -> Any:
        counts, unit = self.sample, f"{self.model._unit}s"
        facts = {
            "Dep. Variable": str(yname or self.model.endog_names),
            "Treatment": self.model._design.treatment_label,
            f"No. {unit}": f"{counts.groups:,}",
            f"Incomplete {unit}": f"{counts.incomplete:,}",
            f"Concordant {unit}": f"{counts.concordant:,}",
            f"{unit.title()} used": f"{counts.used:,}",
            "Rows with missing": f"{counts.missing_rows:,}",
        }
        columns = ["coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        numbers = [self.params, self.bse, self.tvalues, self.pvalues, self.conf_int(alpha)]
        estimates = pd.concat(numbers, axis=1).set_axis(columns, axis=1)
        if xname is not None:
            if len(xname) != len(estimates):
                raise PairProbitError(f"xname needs {len(estimates)} names, one a parameter.")
            estimates.index = list(map(str, xname))
        warnings = [f"Warning: {w}" for w in self.model._warnings + self._warnings]
        facts |= self._facts() | {"Covariance Type": self.cov_type}
        return title or f"{self.model._title} Results", facts, estimates, warnings + self._notes()

    def summary(
        self, yname: Any = None, xname: Any = None, title: Any = None, alpha: float = 0.05
    ) -> Summary:
        """The fit as a table, with ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``."""
        return Summary(*self._summary_parts(yname, xname, title, alpha))

    def summary2(
        self,
        yname: Any = None,
        xname: Any = None,
        title: Any = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> Summary2:
        """The same as `summary`, with ``tables`` as DataFrames."""
        title, facts, estimates, notes = self._summary_parts(yname, xname, title, alpha)
        return Summary2(title, facts, estimates, notes, float_format)

    def remove_data(self) -> None:
        """Forget the subjects' rows. The summary, Wald tests and new predictions still work."""
        if self.model._data is not None:
            with suppress(PairProbitError):
                self.summary()  # caches what the summary takes from the rows
            self.model = self.model._without_data()
            self._covariance = replace(self._covariance, clusters=None, source=None)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Pickle the fit to a path or open file; this object keeps its data in any case."""
        stored = copy.copy(self)
        if remove_data:
            stored.remove_data()
        save_pickle(stored, fname)
