"""Inverse probability weighting for pairs."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .._common import Array, listing, plural
from ..data.sample import Sample
from ..exceptions import (
    DataError,
    DroppedColumnWarning,
    DroppedPairsWarning,
    InferenceWarning,
    OverlapWarning,
    PairProbitError,
    UnsupportedError,
)
from .base import GroupedModel
from .covariance import Covariance
from .propensity import Assignment, first_is_treated, known_propensity, propensity_model
from .results import Results


def same_treatment_warning(count: int) -> list[Warning]:
    message = (
        f"Dropped {plural(count, 'pair')} without exactly one treated member; the effect is that "
        "in the other pairs."
    )
    return [DroppedPairsWarning(message)] if count else []


def _effective_size(chance: Array, weights: Array) -> float:
    return float((weights @ (1 / chance)) ** 2 / (weights @ chance**-2.0))


def _overlap_warning(chance: Array, weights: Array) -> list[Warning]:
    extreme = weights @ (np.abs(chance - 0.5) > 0.45) / weights.sum()
    effective = _effective_size(chance, weights)
    if extreme <= 0.1 and effective >= weights.sum() / 2:
        return []
    message = (
        f"Poor overlap: {extreme:.0%} of pairs have a propensity outside 0.05 to 0.95, the largest "
        f"weight is {1 / chance.min():,.0f}, and the effective sample size is {effective:,.0f} of "
        f"{weights.sum():,.0f}. The estimate and its error are unstable; restrict the study to "
        "pairs in which either member could have been treated."
    )
    return [OverlapWarning(message)]


class IPWResults(Results):
    """The average treatment effect ``ATE`` and the mean potential outcomes ``POM0``, ``POM1``.

    Attributes
    ----------
    effective_sample_size : float
        Kish's effective number of pairs, (Σw)²/Σw².
    """

    def __init__(self, chance: Array, normalize: bool, *parts: Any) -> None:
        super().__init__(*parts)
        self._chance: Array | None = chance
        self._refit_options = {"normalize": normalize}
        self.effective_sample_size = _effective_size(chance, self.model._weights)

    @property
    def propensity(self) -> pd.Series:
        """By pair id, the probability that the member who was treated would be."""
        return pd.Series(self._chance, self.model._ids, name="propensity", copy=True)

    @cached_property
    def _balance(self) -> tuple[list[str], Array]:
        model = self.model
        columns, weights = model._covariates, model._weights
        treated, control = model._assignment.both(model._sample.x[:, columns])
        pooled = sum(
            np.average((x - np.average(x, 0, weights)) ** 2, 0, weights) if columns else np.zeros(0)
            for x in (treated, control)
        )
        gaps = np.array(
            [w @ (treated - control) / w.sum() for w in (weights, weights / self._chance)]
        )
        spread = np.sqrt(pooled / 2)
        return [model._design.names[j] for j in columns], gaps.T / np.where(spread > 0, spread, 1)[
            :, None
        ]

    @property
    def balance(self) -> pd.DataFrame:
        """Standardised mean differences of the covariates, ``before`` and ``after`` weighting."""
        names, values = self._balance
        return pd.DataFrame(values, names, ["before", "after"], copy=True)

    @property
    def cov_kwds(self) -> dict[str, Any]:
        text = "Standard errors come from the stacked estimating equations, by pair."
        return super().cov_kwds if self.cov_type == "cluster" else {"description": text}

    @property
    def llf(self) -> NoReturn:
        raise UnsupportedError("Inverse probability weighting has no likelihood. Use wald_test.")

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        return self.model.predict()

    def _facts(self) -> dict[str, str]:
        return {
            "Same treatment": f"{self.sample.same_treatment:,}",
            "Propensity": self.model._propensity_kind,
            "Weights": "normalised" if self._refit_options["normalize"] else "Horvitz-Thompson",
            "Effective pairs": f"{self.effective_sample_size:,.1f}",
            "Imbalance before": self._imbalance("before"),
            "Imbalance after": self._imbalance("after"),
        }

    def _imbalance(self, when: str) -> str:
        return f"{self.balance[when].abs().max():.3f}" if len(self.balance) else "-"

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if len(self.balance):
            notes.append("Imbalance is the largest standardised difference in a covariate's mean.")
        return notes

    def remove_data(self) -> None:
        super().remove_data()
        self._chance = None


class PairedIPW(GroupedModel):
    """Inverse probability weighting for pairs with one treated member.

    Estimates the average treatment effect, a difference of probabilities, and the mean
    outcomes with nobody and everybody treated. It assumes that, given the covariates, which
    member is treated is unrelated to the potential outcomes, and that the propensity is
    right. The terms after the treatment enter the propensity, by default as a logit on their
    differences within a pair.

    Parameters
    ----------
    endog, exog, groups, treatment, freq_weights, missing
        As for `ConditionalPairedProbit`. The treatment must be binary.
    member : str or array_like, optional
        Labels the two members, such as A and B. The propensity is then the paper's: a logit
        on both members' covariates, with an intercept. After `from_wide`, pass ``"member"``.
    propensity : str or array_like, optional
        Each member's known probability of being treated; a pair's two sum to 1. After
        `from_wide`, member A's alone will do.
    """

    _title = "Paired Inverse Probability Weighting"
    _scale = "ATE is a difference of probabilities, POM1 (all treated) less POM0 (none treated)."
    _names = ["ATE", "POM0", "POM1"]
    df_model = 1

    def _prepare(self, sample: Sample, member: Any = None, propensity: Any = None) -> None:
        if member is not None and propensity is not None:
            raise PairProbitError(
                "Give member= to estimate the propensity, or propensity=, not both."
            )
        design, assignment = sample.design, self._assignment
        used = np.zeros(len(sample.groups.ids), dtype=bool)
        used[assignment.pairs] = True
        alike = int(sample.rows.weights @ (~used & (sample.groups.sizes == 2)))
        self._use(used, alike)
        if not sample.discordant[self._used].any():
            raise DataError(
                "There are no discordant pairs, so the effect has no standard error. Check the "
                "outcome; paired_table gives an interval for such data."
            )
        self._warnings = same_treatment_warning(alike)
        if design.interactions:
            names = listing(term.name for term in design.interactions)
            message = f"Dropped from the propensity, which cannot depend on the treatment: {names}."
            self._warnings.append(DroppedColumnWarning(message))
        if propensity is None:
            self._propensity_kind = "logit, differences" if member is None else "logit, A and B"
            self._warnings += self._propensity[1]
        else:
            self._propensity_kind = "known"
            known_propensity(sample, assignment, propensity)

    @cached_property
    def _assignment(self) -> Assignment:
        return Assignment(*self._sample.treated_pairs("Inverse probability weighting"))

    @property
    def _covariates(self) -> list[int]:
        design = self._design
        excluded = {term.name for term in [design.treatment, *design.interactions]}
        return [j for term in design.terms if term.name not in excluded for j in term.columns]

    @cached_property
    def _propensity(self) -> Any:
        sample, columns, member = self._sample, self._covariates, self._options.get("member")
        first = None if member is None else first_is_treated(sample, self._assignment, member)
        names = [self._design.names[j] for j in columns]
        return propensity_model(sample.x[:, columns], names, self._assignment, first)

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise UnsupportedError(
            "Inverse probability weighting has no model of the outcome to predict from. The "
            "fitted propensities are in the results' propensity."
        )

    def fit(
        self,
        start_params: None = None,
        method: str = "newton",
        maxiter: None = None,
        disp: bool = False,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        *,
        normalize: bool = True,
    ) -> IPWResults:
        """Estimate the effect, with errors that allow for an estimated propensity.

        Parameters
        ----------
        start_params, method, maxiter, disp
            The effect has a closed form, so only the defaults are accepted.
        cov_type : {"nonrobust", "HC0", "cluster"}
            The first two are the same sandwich, by pair.
        cov_kwds : dict, optional
            For "cluster": ``groups``, a column name or one value for each input row.
        normalize : bool
            Divide by the sum of the weights. False gives the Horvitz-Thompson estimator.
        """
        self._check_search(method if start_params is None and maxiter is None else "", disp)
        return self._fit(cov_type, cov_kwds, normalize)._announce()

    def _check_search(self, method: str, disp: bool) -> None:
        if method != "newton" or disp:
            raise UnsupportedError(
                "PairedIPW has a closed form. Leave out start_params, method, maxiter and disp."
            )

    def _fit(
        self,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        normalize: bool = True,
        **search: Any,
    ) -> IPWResults:
        covariance, weights = Covariance.requested(self, cov_type, cov_kwds), self._weights
        known = self._options.get("propensity")
        if known is None:
            logit = self._propensity[0]
            chance, information = logit.fit(weights)
            scores = logit.working * (1 - chance)[:, None]
        else:
            chance = known_propensity(self._sample, self._assignment, known)
            scores, information = np.empty((len(chance), 0)), np.empty((0, 0))

        # Each mean solves Σ (y/chance − size·mean) = 0, where a pair stands for two people.
        weighted = np.column_stack(self._assignment.both(self._sample.y)[::-1]) / chance[:, None]
        size = 1 / chance if normalize else np.full(len(chance), 2.0)
        means = weights @ weighted / (weights @ size)
        residuals = weighted - np.outer(size, means)
        # The derivative of 1/chance in the logit's coefficients is −score/chance.
        sensitivity = (scores.T * weights) @ (residuals if normalize else weighted)
        effects = (residuals - scores @ np.linalg.solve(information, sensitivity)) / (
            weights @ size
        )
        contrasts = np.array([[-1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])
        cov = contrasts @ covariance.outer(effects, weights) @ contrasts.T

        warnings = _overlap_warning(chance, weights)
        if (flat := np.diag(cov) < 1e-24).any():
            cov[flat] = cov[:, flat] = np.nan
            message = (
                f"There is no standard error for {listing(np.array(self._names)[flat])}: the "
                "outcomes behind it do not vary. Use paired_table for an interval."
            )
            warnings.append(InferenceWarning(message))
        return IPWResults(
            chance, bool(normalize), self, contrasts @ means, cov, covariance, warnings
        )
