"""The conditional probit and logit, for pairs and for matched sets."""

from typing import Literal

import pandas as pd

from .._common import check_choice, warn
from ..exceptions import UnsupportedError
from ..families.conditional import PAIR_LOGIT, PAIR_PROBIT, SET_LOGIT, SET_PROBIT
from ..inference.estimate import Params
from ..inference.influence import pair_residuals
from ..inference.problem import present
from ..inference.regularized import penalised_estimate
from .likelihood import LikelihoodModel
from .likelihood_results import LikelihoodResults
from .regularized import RegularizedResults


class ConditionalResults(LikelihoodResults):
    """The fit of a conditional model."""

    model: "ConditionalModel"

    @property
    def resid(self) -> pd.Series:
        """For each discordant pair, 1 if the treated member is the positive one and else 0,
        less the fitted chance of that. Ties in the treatment count the positive member.
        """
        return pair_residuals(self._estimate)["resid"]

    @property
    def resid_pearson(self) -> pd.Series:
        """`resid` over its standard deviation."""
        return pair_residuals(self._estimate)["resid_pearson"]

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed root of each discordant pair's deviance."""
        return pair_residuals(self._estimate)["resid_deviance"]


class ConditionalModel(LikelihoodModel[ConditionalResults]):
    """A likelihood from which the shared effect cancels."""

    _results_class = ConditionalResults

    def fit_regularized(
        self,
        method: Literal["elastic_net"] = "elastic_net",
        alpha: Params = 0.0,
        start_params: Params | None = None,
        refit: Literal[False] = False,
        *,
        L1_wt: float = 1.0,
        maxiter: int = 200,
    ) -> RegularizedResults:
        """The lasso or elastic net, on the scale of statsmodels' `ConditionalLogit`.

        It minimises ``-llf/n + Σ alpha·(L1_wt·|b| + (1 - L1_wt)·b²/2)``, where n counts the
        members of the discordant pairs or sets. Columns are not standardised, and collinear ones,
        which `fit` drops, take part.

        Parameters
        ----------
        alpha : float, array_like or dict
            The penalty's weight, or one for each column. Give the treatment 0 to leave it free.
        L1_wt : float
            1 for the lasso, 0 for ridge.
        start_params, maxiter
            Where to start, and the most steps to take.
        method, refit
            Only the defaults are offered.
        """
        check_choice("method", method, ["elastic_net"])
        if refit:
            raise UnsupportedError(
                "A refit's errors would ignore that the data chose its terms, and be too small. If "
                "you want its estimates, call fit() with the terms that the penalty kept."
            )
        estimate = penalised_estimate(present(self._data), alpha, L1_wt, start_params, maxiter)
        warn(*estimate.warnings)
        return RegularizedResults(self, estimate)


class ConditionalPairedProbit(ConditionalModel):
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

    _family = PAIR_PROBIT


class ConditionalPairedLogit(ConditionalModel):
    """Conditional logistic regression for matched pairs.

    Estimates log odds ratios within a pair. It assumes logistic errors and nothing about the
    pair effects, and stays valid when pairs were sampled on the outcome. The parameters are
    those of `ConditionalPairedProbit`.
    """

    _family = PAIR_LOGIT


class ConditionalSetProbit(ConditionalModel):
    """The conditional probit for matched sets of 2 to 5,000 members.

    Estimates λ and β of `ConditionalPairedProbit`, under the same flat density for the set
    effect, given each set's number of positives. This extension is not in the paper. It does
    not hold when sets were sampled on the outcome: use `ConditionalSetLogit` then. The
    parameters are those of `ConditionalPairedProbit`.
    """

    _family = SET_PROBIT


class ConditionalSetLogit(ConditionalModel):
    """Conditional logistic regression for matched sets of 2 to 100,000 members.

    Estimates log odds ratios within a set by the exact conditional likelihood. It assumes
    logistic errors and nothing about the set effects, and stays valid in case-control
    studies. The parameters are those of `ConditionalPairedProbit`.
    """

    _family = SET_LOGIT
