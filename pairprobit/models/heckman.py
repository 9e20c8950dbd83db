"""Heckman's random-effects probit."""

from dataclasses import replace

import pandas as pd

from ..data.sample import Sample
from ..exceptions import PairProbitError
from ..families.random_effects import HECKMAN, SET_HECKMAN, pair_effect
from ..inference.intervals import Interval
from ..inference.profile import sigma_test
from ..inference.records import HypothesisTest
from .likelihood import LikelihoodModel
from .likelihood_results import LikelihoodResults


class HeckmanResults(LikelihoodResults):
    """The fit of Heckman's model."""

    @property
    def sigma(self) -> float:
        """The standard deviation of the pair effect."""
        return float(self._estimate.params[-1])

    @property
    def correlation(self) -> float:
        """The correlation of two members' latent variables, σ²/(1 + σ²)."""
        return self.sigma**2 / (1 + self.sigma**2)

    @property
    def at_boundary(self) -> bool:
        """Whether sigma is estimated as 0."""
        return self.sigma == 0

    @property
    def sigma_test(self) -> HypothesisTest:
        """The likelihood-ratio test of sigma = 0, against an even mixture of 0 and χ²(1)."""
        return sigma_test(self._estimate)

    def pair_effect(self, alpha: float = 0.05, method: Interval | None = None) -> pd.DataFrame:
        """`sigma` and `correlation`, with errors and intervals that stay in range.

        The arguments are those of `conf_int`.
        """
        return pair_effect(self._estimate, alpha, method)


def _with_intercept(sample: Sample, intercept: bool | None = None) -> Sample:
    if intercept is None:
        return sample
    if sample.formula is not None:
        raise PairProbitError("With a formula, leave out the intercept by writing '- 1'.")
    if sample.intercept and not intercept:
        raise PairProbitError("exog has a constant. Leave it out, or leave out intercept=False.")
    return replace(sample, intercept=bool(intercept))


class HeckmanPairedProbit(LikelihoodModel[HeckmanResults]):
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

    _family, _results_class = HECKMAN, HeckmanResults
    _adapt = staticmethod(_with_intercept)


class HeckmanSetProbit(LikelihoodModel[HeckmanResults]):
    """The random-effects probit for matched sets of any size, as Stata's ``xtprobit``.

    It has the model, assumptions and parameters of `HeckmanPairedProbit`, which it equals on
    pairs. The integral over the set effect has no setting: it chooses its own points for each set.
    """

    _family, _results_class = SET_HECKMAN, HeckmanResults
    _adapt = staticmethod(_with_intercept)
