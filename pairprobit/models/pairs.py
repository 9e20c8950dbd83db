"""The conditional probit and logit for pairs."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._common import Array, listing
from ..numerics.basis import difference
from ..numerics.binomial import exact_lower
from ..numerics.likelihood import BinaryLikelihood
from ..numerics.links import LOGISTIC, PAIRED_PROBIT, Link
from ..numerics.newton import Objective
from .conditional import LOGIT_SCALE, PROBIT_SCALE, ConditionalModel, ConditionalResults
from .influence import Influence, influence, residuals


class ConditionalPairedResults(ConditionalResults):
    """The fit of a conditional pair model."""

    @cached_property
    def _split(self) -> tuple[float, float] | None:
        """For a binary treatment, how many discordant pairs favour it and how many do not."""
        model = self.model
        if not model._sample.binary:
            return None
        treatment = model._rows[:, model._design.treatment.columns[0]]
        return float(model._weights @ (treatment > 0)), float(model._weights @ (treatment < 0))

    def _few_discordant(self) -> bool:
        return min(self._split or [np.inf]) < 5 or super()._few_discordant()

    @property
    def _small_sample_remedy(self) -> str:  # type: ignore[override]
        exact = ", conf_int(method='exact')" if self._split and len(self._params) == 1 else ""
        return f"conf_int(method='profile'){exact} or fit(firth=True)"

    def _exact_interval(self, j: int, alpha: float) -> tuple[float, float]:
        if self._split is None or len(self._params) > 1:
            return super()._exact_interval(j, alpha)
        self._require_likelihood("An exact interval")
        (wins, losses), quantile = self._split, self.model._link.quantile
        return quantile(exact_lower(wins, losses, alpha)), -quantile(
            exact_lower(losses, wins, alpha)
        )

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self._default_interval == "profile":
            notes.append("Intervals and p-values come from the penalised likelihood, not from z.")
        if self._separated:
            notes.append(
                f"The data are separated by {listing(self._separated)}: only the penalty keeps "
                "the estimate finite, so rely on the interval's nearer limit."
            )
        return notes

    @property
    def resid(self) -> pd.Series:
        """For each discordant pair, 1 if the treated member is the positive one and else 0,
        less the fitted chance of that. Ties in the treatment count the positive member.
        """
        return residuals(self)["resid"]

    @property
    def resid_pearson(self) -> pd.Series:
        """`resid` over its standard deviation."""
        return residuals(self)["resid_pearson"]

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed root of each discordant pair's deviance."""
        return residuals(self)["resid_deviance"]

    def get_influence(self, refit: bool | None = None) -> Influence:
        """Leverage, residuals, dfbeta and Cook's distance of each discordant pair.

        Parameters
        ----------
        refit : bool, optional
            True refits without each pair, and False takes one Newton step instead. By default
            the step is taken and the 100 most influential pairs (fewer in a large study) are
            then refitted. A penalised fit is always refitted.
        """
        return influence(self, refit)


class _ConditionalPaired(ConditionalModel):
    """A binary regression on the differences within discordant pairs."""

    _link: ClassVar[Link]
    _results = ConditionalPairedResults
    _cov_types = ("nonrobust", "expected", "HC0", "cluster")
    _separation_remedy = (
        "Use fit(firth=True) for a finite estimate and interval, or drop or coarsen the term."
    )

    @cached_property
    def _rows(self) -> Array:  # type: ignore[override]
        """The positive member's row less the negative member's."""
        sample = self._sample
        members = np.empty((len(sample.groups.ids), 2), dtype=np.intp)
        members.reshape(-1)[2 * sample.groups.codes + sample.y] = np.arange(len(sample.y))
        negative, positive = members[self._used].T
        return np.array([difference(column[positive], column[negative]) for column in sample.x.T]).T

    def _assemble(self, rows: Array) -> BinaryLikelihood:
        return BinaryLikelihood(rows, self._weights, self._link)

    def _objective(self, firth: bool) -> Objective:
        return self._working.penalised if firth else self._working

    def _chances(self, index: Array) -> Array:
        return self._link.cdf(index - index[:, ::-1])

    def information(self, params: Any) -> Array:
        """The expected information."""
        return self._natural.information(self._checked(params))


class ConditionalPairedProbit(_ConditionalPaired):
    """The conditional probit of Wang, Gao and Tang for matched pairs.

    Estimates λ and β in ``y = 1{λ·treat + x'β + τ + ε > 0}``, with ε standard normal and τ
    an unobserved effect that a pair's members share. Only discordant pairs are used.

    The density of τ is taken to be flat, which is a good approximation when τ is widely
    spread. With a rare outcome and similar pairs, or when pairs were sampled on the outcome,
    the estimate is biased at any sample size: see `check_heterogeneity`.

    Parameters
    ----------
    endog : array_like
        The outcome of each member: 0/1, boolean, or yes/no.
    exog : array_like
        The treatment and covariates, one row for each member.
    groups : array_like
        The id of each member's pair.
    treatment : str or int, optional
        The treatment's column; by default the first.
    freq_weights : array_like, optional
        How many times each pair is repeated; the same on both its rows.
    missing : {"raise", "drop"}
        What to do with a row that has a missing value.

    See Also
    --------
    from_formula, from_counts, from_wide

    Examples
    --------
    >>> res = ConditionalPairedProbit.from_counts(17, 12, 2, 2).fit()
    >>> print(round(res.params["treat"], 4))
    0.9992
    """

    _title = "Conditional Paired Probit"
    _scale = PROBIT_SCALE.format("pair")
    _link = PAIRED_PROBIT


class ConditionalPairedLogit(_ConditionalPaired):
    """Conditional logistic regression for matched pairs.

    Estimates log odds ratios within a pair. It assumes logistic errors and nothing about the
    pair effects, and stays valid when pairs were sampled on the outcome. The parameters are
    those of `ConditionalPairedProbit`.
    """

    _title = "Conditional Paired Logit"
    _scale = LOGIT_SCALE.format("pair")
    _link = LOGISTIC
