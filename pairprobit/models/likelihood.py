"""The base of the likelihood models: derivatives, existence, fitting and prediction."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base import model as sm

from .._common import Array, check_choice, listing, plural, whole_number
from ..data import sources
from ..data.groups import Groups
from ..exceptions import ConvergenceWarning, PairProbitError, SeparationError, UnsupportedError
from ..numerics.basis import Basis
from ..numerics.likelihood import Concave
from ..numerics.newton import MAXITER, Objective, Optimum, maximise
from .base import GroupedModel
from .covariance import Covariance

METHODS = ("newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping", "minimize")

# A finite maximum is nearly always found within this many steps, and then certifies itself.
_PILOT_STEPS = 15


class _Adaptor(sm.LikelihoodModel):
    """An objective in the form that statsmodels' optimisers take."""

    def __init__(self, objective: Objective, nobs: int) -> None:
        super().__init__(np.zeros(1))
        self.loglike, self.score, self.hessian = (
            lambda theta, part=part: objective(theta)[part] / nobs for part in range(3)
        )


class LikelihoodModel(GroupedModel, sm.GenericLikelihoodModel):
    """A likelihood summed over pairs or sets.

    Public methods work in the user's parameters. Fitting works in the coordinates `theta`
    of `_basis`, followed by any parameters that are not coefficients.
    """

    _results: ClassVar[type]
    _separation_remedy: ClassVar[str]
    k_extra = 0

    _basis: Basis
    _rows: Array  # what the likelihood reads of the design, before any column is dropped

    def _assemble(self, rows: Array) -> Any:
        """The likelihood of `_rows` as expressed in some coordinates."""
        raise NotImplementedError

    def _guide(self, likelihood: Any) -> Concave:
        """A concave likelihood that has a finite maximum just when the coefficients do."""
        return likelihood

    def _start(self, pilot: Optimum) -> Array:
        return np.zeros_like(pilot.theta)

    def _finish(self, found: Optimum, pilot: Optimum) -> Optimum:
        return found

    def _objective(self, firth: bool) -> Objective:
        if firth:
            raise UnsupportedError(
                "firth=True is for ConditionalPairedProbit and ConditionalPairedLogit: the penalty "
                "is computed for a binary regression, which only those two models reduce to."
            )
        return self._working

    def _mean(self, params: Array, x: Array, groups: Groups) -> Array:
        """The predicted probability of rows with design `x`."""
        raise NotImplementedError

    def _with_constant(self, x: Array) -> Array:
        return np.vstack([np.ones(len(x)), x.T]).T if self.k_constant else x

    def _kept(self, x: Array) -> Array:
        return x if len(self._basis.kept) == x.shape[1] else x[:, self._basis.kept]

    @cached_property
    def _natural(self) -> Any:
        return self._assemble(self._kept(self._rows))

    @cached_property
    def _working(self) -> Any:
        return self._assemble(self._basis.apply(self._rows))

    @property
    def _transform(self) -> Array:
        """The matrix for which params = transform @ theta."""
        transform, k = np.eye(self.nparams), len(self._basis.kept)
        transform[:k, :k] = self._basis.transform
        return transform

    def _columns(self, columns: range) -> list[int]:
        """The positions among the parameters of those design columns that were kept."""
        return [j for j, kept in enumerate(self._basis.kept - self.k_constant) if kept in columns]

    def _checked(self, params: Any, name: str = "params") -> Array:
        if isinstance(params, dict | pd.Series) and set(params.keys()) == set(self._names):
            params = [params[label] for label in self._names]
        values = np.atleast_1d(np.asarray([] if isinstance(params, dict) else params))
        values = values.astype(float) if values.dtype.kind in "iufb" else np.zeros(0)
        if values.shape != (self.nparams,) or not np.isfinite(values).all():
            raise PairProbitError(
                f"{name} needs {plural(self.nparams, 'finite number')}, for {listing(self._names)}."
            )
        return values

    @property
    def exog(self) -> Array | None:
        """The design of each complete row, less the columns dropped."""
        return None if self._data is None else self._kept(self._with_constant(self._data.x)).copy()

    @property
    def nparams(self) -> int:
        return len(self._names)

    @property
    def df_model(self) -> int:
        """The number of coefficients, not counting an intercept."""
        return self.nparams - self.k_constant - self.k_extra

    @property
    def df_resid(self) -> int:
        return self.nobs - self.nparams

    def loglike(self, params: Any) -> float:
        """The log-likelihood."""
        return float(self._natural(self._checked(params)).value)

    def loglikeobs(self, params: Any) -> Array:
        """The log-likelihood of each pair or set used, times its frequency weight."""
        return self._weights * self._natural.units(self._checked(params))[0]

    def nloglikeobs(self, params: Any) -> Array:
        return -self.loglikeobs(params)

    def score(self, params: Any) -> Array:
        """The gradient of the log-likelihood."""
        return self._natural(self._checked(params)).gradient

    def score_obs(self, params: Any) -> Array:
        """The gradient for each pair or set used, times its frequency weight."""
        return self._weights[:, None] * self._natural.units(self._checked(params))[1]

    def hessian(self, params: Any) -> Array:
        """The second derivatives of the log-likelihood."""
        return self._natural(self._checked(params)).hessian

    def information(self, params: Any) -> Array:
        """The expected information, which only some models compute."""
        raise UnsupportedError(
            f"{type(self).__name__} does not compute the expected information. The observed "
            "information is -hessian(params)."
        )

    def hessian_factor(self, params: Any, scale: Any = None, observed: bool = True) -> NoReturn:
        raise UnsupportedError("Members share a likelihood, so rows have no weights. Use hessian.")

    def expandparams(self, params: Any) -> NoReturn:
        raise UnsupportedError("No parameters are held fixed. Use the results' lr_test or profile.")

    reduceparams = expandparams

    def initialize(self) -> None:
        """Does nothing: a model is complete once it is built."""

    def fit(
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int | None = None,
        disp: bool = False,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        *,
        firth: bool = False,
    ) -> Any:
        """Maximise the likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            Where to start; rarely needed.
        method : str
            "newton", with step-halving, or another of statsmodels' optimisers, whose answer
            Newton's method then finishes.
        maxiter : int, optional
            The most steps to take: by default 100 for Newton's method and 2,000 for others.
        disp : bool
            Print each Newton step.
        cov_type : {"nonrobust", "expected", "HC0", "cluster"}
            The observed information, the expected information, or a sandwich.
        cov_kwds : dict, optional
            For "cluster": ``groups``, a column name or one value for each input row, and
            optionally ``use_correction=False``.
        firth : bool
            Add Jeffreys' penalty, which keeps the estimates finite under separation. For
            the conditional pair models.

        Raises
        ------
        SeparationError
            If no finite estimate exists.
        """
        return self._fit(start_params, method, maxiter, disp, cov_type, cov_kwds, firth)._announce()

    def _check_search(self, method: str, disp: bool) -> None:
        check_choice("method", method, METHODS)

    def _fit(  # type: ignore[override]
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int | None = None,
        disp: bool = False,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        firth: bool = False,
    ) -> Any:
        self._check_search(method, disp)
        steps = MAXITER if maxiter is None else whole_number("maxiter", maxiter, 0)
        covariance, objective = (
            Covariance.requested(self, cov_type, cov_kwds),
            self._objective(firth),
        )
        guide = self._guide(self._working)
        pilot = maximise(guide, np.zeros(len(self._basis.kept)), _PILOT_STEPS)
        separated = self._separated(pilot)
        if separated and (covariance.robust or not firth):
            raise self._separation_error(separated, firth)

        plain = start_params is None and method == "newton" and not disp and objective is guide
        if plain and pilot.converged and pilot.iterations <= steps:
            found = pilot
        else:
            start = self._start(pilot) if start_params is None else self._theta(start_params)
            if method != "newton":
                start = self._delegate(objective, start, method, 2000 if maxiter is None else steps)
            found = maximise(objective, start, steps, _report if disp else None)
            found = self._finish(found, pilot)
        found_warnings: list[Warning] = []
        if not found.converged:
            message = (
                f"The fit did not converge in {plural(found.iterations, 'Newton step')}, so these "
                "estimates are not the maximum. Raise maxiter, or leave out start_params."
            )
            found_warnings.append(ConvergenceWarning(message))
        settings = {"optimizer": method, "maxiter": maxiter, "firth": bool(firth)}
        return self._results(self, found, covariance, found_warnings, settings, separated)

    def _theta(self, params: Any) -> Array:
        values, k = self._checked(params, "start_params"), len(self._basis.kept)
        return np.append(self._basis.theta(values[:k]), values[k:])

    def _delegate(self, objective: Objective, start: Array, method: str, maxiter: int) -> Array:
        options = {"niter": 5, "seed": 0} if method == "basinhopping" else {}
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # Newton's method judges convergence afterwards
            model = _Adaptor(objective, self.nobs)
            theta = model.fit(
                start, method, maxiter, disp=False, skip_hessian=True, **options
            ).params
        return np.atleast_1d(theta) if np.isfinite(theta).all() else start

    def _separated(self, pilot: Optimum) -> list[str]:
        """The separating columns, sought in the user's columns, where zeros are exact."""
        basis = self._basis
        centred = basis.centre.any()
        likelihood = (
            self._assemble(self._kept(self._rows) - basis.centre) if centred else self._natural
        )
        found = self._guide(likelihood).separated(basis.whiten @ pilot.theta)
        return [self._names[j] for j in ([j for j in found if j >= self.k_constant] or found)]

    def _separation_error(self, columns: list[str], firth: bool) -> SeparationError:
        remedy = self._separation_remedy
        if firth:
            remedy = "Robust errors are then far too small, so use firth=True without them."
        subject = listing(columns) if len(columns) == 1 else f"a combination of {listing(columns)}"
        return SeparationError(
            f"No finite estimate exists: {subject} separates the outcomes, predicting some "
            f"perfectly and none wrongly. {remedy}"
        )

    def predict(
        self, params: Any, exog: Any = None, which: str = "mean", groups: Any = None
    ) -> Any:
        """Predictions at `params`; see the results' `predict`."""
        check_choice("which", which, ("mean", "linear"))
        values = self._checked(params)
        compares = self._conditional and which == "mean"
        if groups is not None and (exog is None or not compares):
            raise PairProbitError("groups= is only for a conditional probability on new data.")
        if exog is None:
            rows, x = self._sample.rows, self._sample.x
        else:
            columns = self._group_columns if compares else None
            rows, x = sources.for_prediction(self._design, exog, groups, columns, self._largest)
        x = self._with_constant(x)
        result = np.full(rows.table.length, np.nan)
        predictor: Callable[..., Array] = self._mean if which == "mean" else self._index
        result[rows.kept] = predictor(values, x, rows.groups)
        if rows.table.index is None:
            return result[rows.chosen]
        return pd.Series(result[rows.chosen], rows.table.index[rows.chosen])

    def _index(self, params: Array, x: Array, groups: Groups | None = None) -> Array:
        return self._kept(x) @ params[: len(self._basis.kept)]


def _report(step: int, theta: Array, value: float) -> None:
    print(f"Newton step {step}: log-likelihood {value:.8f}")
