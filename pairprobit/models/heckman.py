"""Heckman's random-effects probit for pairs."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._common import Array, listing
from ..data.groups import Groups
from ..data.sample import Sample
from ..exceptions import BoundaryWarning, DataError, PairProbitError, SeparationError
from ..numerics.likelihood import BinaryLikelihood
from ..numerics.links import critical_value
from ..numerics.newton import Optimum, maximise
from ..numerics.random_effects import RandomEffectsLikelihood
from .columns import choose_columns
from .likelihood import LikelihoodModel
from .likelihood_results import LikelihoodResults
from .records import HypothesisTest


class HeckmanResults(LikelihoodResults):
    """The fit of Heckman's model."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        if self.at_boundary:
            message = (
                "sigma is 0, on its boundary: the members of a pair are no more alike than "
                "strangers. The other estimates and errors are those of a pooled probit, and "
                "sigma has no standard error."
            )
            self._warnings.append(BoundaryWarning(message))

    @property
    def sigma(self) -> float:
        """The standard deviation of the pair effect."""
        return float(self._optimum.theta[-1])

    @property
    def correlation(self) -> float:
        """The correlation of the two members' latent variables, σ²/(1 + σ²)."""
        return self.sigma**2 / (1 + self.sigma**2)

    @property
    def at_boundary(self) -> bool:
        """Whether sigma is estimated as 0."""
        return self.sigma == 0

    @property
    def _free(self) -> int:
        return self.model.nparams - self.at_boundary

    @cached_property
    def _sigma_statistic(self) -> float:
        marginal = self._optimum.theta[:-1] / np.hypot(1, self.sigma)
        gain = self.llf - maximise(self.model._working.pooled, marginal).value
        return 0.0 if self.at_boundary else max(2 * float(gain), 0.0)

    @property
    def sigma_test(self) -> HypothesisTest:
        """The likelihood-ratio test of sigma = 0, against an even mixture of 0 and χ²(1)."""
        statistic = self._sigma_statistic
        pvalue = float(special.chdtrc(1, statistic) / 2) if statistic else 1.0
        return HypothesisTest("Boundary likelihood-ratio test of sigma = 0", statistic, 1, pvalue)

    def lr_test(self, hypothesis: Any) -> HypothesisTest:
        if isinstance(hypothesis, str) and hypothesis.replace(" ", "") in ("sigma", "sigma=0"):
            self._require_likelihood("A likelihood-ratio test")
            return self.sigma_test
        return super().lr_test(hypothesis)

    def _pvalues(self) -> Array:
        return np.append(super()._pvalues()[:-1], self.sigma_test.pvalue)

    def _wald_interval(self, j: int, alpha: float) -> tuple[float, float]:
        if j < len(self._params) - 1:
            return super()._wald_interval(j, alpha)
        if self.at_boundary:
            return 0.0, self._profile_limit(j, alpha, 1) if self.converged else np.nan
        # Fisher's z of the correlation is log(1 + 2σ²)/2.
        spread = 1 + 2 * self.sigma**2
        half = critical_value(alpha) * np.sqrt(self._cov[j, j]) * 2 * self.sigma / spread
        z = np.clip(np.log(spread) / 2 + np.array([-half, half]), 0, 300)
        return tuple(np.sqrt(np.expm1(2 * z) / 2))

    def pair_effect(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """`sigma` and `correlation`, with errors and intervals that stay in range.

        The arguments are those of `conf_int`.
        """
        limits = self.conf_int(alpha, ["sigma"], method).to_numpy()[0]
        error = np.sqrt(self._cov[-1, -1])
        slope = 2 * self.sigma / (1 + self.sigma**2) ** 2
        return pd.DataFrame(
            [
                [self.sigma, error, *limits],
                [self.correlation, slope * error, *(1 - 1 / (1 + limits**2))],
            ],
            ["sigma", "correlation"],
            ["estimate", "std_err", "ci_lower", "ci_upper"],
        )

    def _notes(self) -> list[str]:
        rho, _, low, high = self.pair_effect().loc["correlation"]
        test = self.sigma_test
        return [
            *super()._notes(),
            f"Latent correlation {rho:.3f}, 95% interval {low:.3f} to {high:.3f}. The p-value of "
            f"sigma is from the likelihood-ratio test of sigma = 0 with its boundary distribution "
            f"(statistic {test.statistic:.3f}).",
        ]


class HeckmanPairedProbit(LikelihoodModel):
    """Heckman's random-effects probit for matched pairs (not his selection model).

    Estimates λ and β in ``y = 1{λ·treat + x'β + τ + ε > 0}``, with ε standard normal and the
    pair effect τ normal, with mean ``Intercept`` and standard deviation ``sigma``, and
    independent of the treatment and covariates. Concordant pairs, lone members and covariates
    that are constant within pairs are all used. The likelihood is exact.

    Parameters
    ----------
    endog, exog, groups, treatment, freq_weights, missing
        As for `ConditionalPairedProbit`.
    intercept : bool
        False fixes the mean of τ at zero, as the paper does; in a formula, write ``- 1``.
    """

    _title = "Heckman Paired Probit"
    _scale = "Coefficients are on the probit scale within a pair, whose effect is taken as normal."
    _conditional = False
    _results = HeckmanResults
    _separation_remedy = (
        "Drop or coarsen the term, or use ConditionalPairedProbit with fit(firth=True)."
    )
    k_extra = 1

    def _prepare(self, sample: Sample, intercept: bool | None = None) -> None:
        if intercept is not None and sample.formula is not None:
            raise PairProbitError("With a formula, leave out the intercept by writing '- 1'.")
        if sample.intercept and intercept is not None and not intercept:
            raise PairProbitError(
                "exog has a constant. Leave it out, or leave out intercept=False."
            )
        self.k_constant = int(
            sample.intercept is not False if intercept is None else bool(intercept)
        )
        names = ["Intercept"] * self.k_constant + sample.design.names
        if taken := {"sigma", *names[: self.k_constant]} & set(sample.design.names):
            raise DataError(f"{listing(taken)} names a parameter of this model. Rename the column.")
        self._use(sample.groups.sizes > 0)
        if self._counts.incomplete == self._counts.groups:
            raise DataError(
                "No pair has both its members, so sigma cannot be estimated. Check that the id is "
                "shared by the members who were matched."
            )
        if not sample.discordant[self._used].any():
            raise SeparationError(
                "There are no discordant pairs, so sigma has no finite estimate. Check the outcome "
                "and its cut-off; paired_table can still describe such pairs."
            )
        self._basis, self._warnings = choose_columns(
            sample, self._rows, self._used, None, bool(self.k_constant)
        )
        self._names = [*(names[j] for j in self._basis.kept), "sigma"]

    @cached_property
    def _members(self) -> Array:
        """The rows of the used pairs."""
        sample = self._sample
        return np.flatnonzero(sample.rows.weights[sample.groups.codes] > 0)

    @cached_property
    def _rows(self) -> Array:  # type: ignore[override]
        x = self._sample.x
        return self._with_constant(x if len(x) == len(self._members) else x[self._members])

    def _assemble(self, rows: Array) -> RandomEffectsLikelihood:
        groups, y = self._sample.groups, self._sample.y[self._members]
        first, last = Groups(groups.codes[self._members], groups.ids).ends()
        return RandomEffectsLikelihood.of_members(
            rows, y, first[self._used], last[self._used], self._weights
        )

    def _guide(self, likelihood: Any) -> BinaryLikelihood:
        return likelihood.pooled

    def _start(self, pilot: Optimum) -> Array:
        return self._working.start(pilot.theta)

    def _finish(self, found: Optimum, pilot: Optimum) -> Optimum:
        working = self._working
        if found.converged and pilot.value > found.value + 1e-9 * (1 - found.value):
            pooled = maximise(working, np.append(pilot.theta, 0))  # a higher peak, at sigma = 0
            found = replace(pooled, iterations=found.iterations + pooled.iterations)
        found = working.settle(working.highest(found) if found.converged else found)
        if working.runs_off(found):
            raise SeparationError(
                "sigma runs to infinity: in every discordant pair, the member with the higher "
                "index is the positive one, so the data fit best with no error within a pair. Use "
                "ConditionalPairedProbit with fit(firth=True), or paired_table."
            )
        return found

    def _mean(self, params: Array, x: Array, groups: Groups) -> Array:
        chance = special.ndtr(self._index(params, x) / np.hypot(1, params[-1]))
        return np.where(self._basis.estimable(x), chance, np.nan)
