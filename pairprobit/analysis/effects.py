"""Effects on the probability scale."""

import numpy as np
import pandas as pd

from .._common import Array, check_fraction, warn
from ..exceptions import InferenceWarning, PairProbitError, UnsupportedError
from ..families import HECKMAN, PAIR_PROBIT
from ..inference.covariance import invert
from ..inference.estimate import Estimate, Fitted
from ..inference.problem import with_constant
from ..numerics.distributions import Distribution, Normal, Tau, as_distribution, average_probit
from ..numerics.links import critical_value
from ..numerics.random_effects import ZERO_SIGMA
from ..numerics.restricted import maximise_where
from ._fits import require, with_normal_effect

Risks = tuple[Array, Array]  # the mean risks untreated and treated, and their covariance


def _risks(
    arms: list[Array], shares: Array, coefs: Array, tau: Distribution
) -> tuple[Array, Array]:
    """The two mean risks, and their gradients in the coefficients."""
    risk, slope = average_probit(tau, np.array([x @ coefs for x in arms]))
    return risk @ shares, np.array([(shares * s) @ x for s, x in zip(slope, arms, strict=True)])


def _normal_risks(arms: list[Array], shares: Array, theta: Array) -> tuple[Array, Array]:
    """The same under a centred normal effect, whose sd is the last of `theta`."""
    coefs, sigma = theta[:-1], theta[-1]
    risks, gradient = _risks(arms, shares, coefs, Normal(0, sigma))
    return risks, np.column_stack([gradient, -(gradient @ coefs) * sigma / (1 + sigma**2)])


def _with_fitted_tau(estimate: Estimate, arms: list[Array], shares: Array) -> Risks:
    """Fit a normal pair effect with the coefficients held, and carry both steps' errors."""
    problem, coefs = estimate.problem, estimate.params
    normal, centre = with_normal_effect(estimate)
    likelihood, held = normal.natural, slice(1, 1 + len(coefs))
    start = np.zeros(len(normal.spec.names))
    start[held], start[-1] = coefs, 1
    found = maximise_where(likelihood, np.eye(len(start))[held], coefs, start)
    if not found.converged:
        raise PairProbitError("A normal pair effect could not be fitted. Give tau=(mean, sd).")
    theta = np.append(found.theta[:-1], abs(found.theta[-1]))
    free = [0, *range(held.stop, len(theta) - (theta[-1] < ZERO_SIGMA))]
    members = likelihood.rows
    arms = [
        np.hstack([members[:, :1], x - centre[: len(coefs)], members[:, held.stop :]]) for x in arms
    ]
    risks, gradient = _normal_risks(arms, shares, theta)

    hessian = likelihood(theta).hessian[free]
    second = gradient[:, free] @ invert(-hessian[:, free])  # response to the second step's score
    total = (gradient[:, held] + second @ hessian[:, held]) @ estimate.spec.transform
    covariance = estimate.covariance
    if not covariance.robust:  # under the model the two scores are uncorrelated
        return risks, total @ estimate.maximum.theta_cov @ total.T + second @ gradient[:, free].T
    effects = likelihood.units(theta)[1][:, free] @ second.T
    working, fitted = problem.working, estimate.theta
    first = total @ invert(-working(fitted).hessian)
    effects[np.searchsorted(normal.used, problem.used)] += working.units(fitted)[1] @ first.T
    return risks, covariance.outer(effects, normal.sample, normal.used)


def _conditional_risks(estimate: Estimate, arms: list[Array], shares: Array, tau: Tau) -> Risks:
    arms = [estimate.spec.exog(x) for x in arms]
    if tau is not None:
        risks, gradient = _risks(arms, shares, estimate.params, as_distribution(tau))
        return risks, estimate.spread.between(gradient, gradient)
    if not estimate.spec.counts.concordant:
        message = (
            "There are no concordant pairs. If they were left out of the data, the fitted pair "
            "effect and these effects are wrong: include them, or give tau."
        )
        warn(InferenceWarning(message))
    return _with_fitted_tau(estimate, arms, shares)


def treatment_effects(
    res: Fitted | Estimate, tau: Tau = None, *, alpha: float = 0.05
) -> pd.DataFrame:
    """The average treatment effect and the risk ratio that a probit fit implies.

    Each member's risk is found untreated and treated, interactions included, and averaged over
    the pair effect and over the members of all pairs, concordant ones too. The pair effect is
    taken to be independent of the covariates, and these are held as observed. The averages do
    not hold if pairs were sampled on the outcome.

    Parameters
    ----------
    res : results
        Of `ConditionalPairedProbit` or `HeckmanPairedProbit`, with a binary treatment.
    tau : tuple, distribution or Mixture, optional
        For a conditional fit, the pair effect's distribution, taken as known: ``(mean, sd)``
        of a normal, or a scipy distribution. By default a normal is fitted with the
        coefficients held, and its uncertainty enters the errors; its mean may then depend on
        traits of the pair with which the treatment interacts.
    alpha : float
        One minus the level of the intervals.

    Returns
    -------
    DataFrame
        Rows ``ATE`` and ``risk_ratio``; columns ``estimate``, ``std_err``, ``ci_lower`` and
        ``ci_upper``, by the delta method, on the log scale for the ratio's interval.
    """
    estimate = require(res, "treatment_effects", PAIR_PROBIT, HECKMAN)
    check_fraction("alpha", alpha)
    sample, basis = estimate.sample, estimate.spec.basis
    conditional = estimate.spec.family.conditional
    if tau is not None and not conditional:
        raise UnsupportedError("Heckman's model estimates the pair effect itself. Leave out tau.")
    weights = (sample.rows.weights * (sample.groups.sizes > conditional))[sample.groups.codes]
    shares = weights[weights > 0] / weights.sum()
    arms = [
        with_constant(x[weights > 0], estimate.spec.intercept)
        for x in sample.counterfactual("treatment_effects")
    ]
    if not basis.estimable(arms[1] - arms[0]).all():
        raise UnsupportedError(
            "For some members the effect depends on a column that was dropped from the fit. Take "
            "that term out of the formula, or those members out of the data."
        )
    if conditional:
        risks, cov = _conditional_risks(estimate, arms, shares, tau)
    else:
        risks, gradient = _normal_risks(list(map(basis.apply, arms)), shares, estimate.theta)
        cov = gradient @ estimate.maximum.theta_cov @ gradient.T
    if not (risks > (1e-12 if tau is not None else 0)).all():
        raise PairProbitError(
            "Under this tau the outcome all but never occurs. Its mean is the index of an "
            "untreated member whose covariates are all zero; check that, or leave out tau."
        )

    z, contrasts = critical_value(alpha), np.array([[-1, 1], [-1 / risks[0], 1 / risks[1]]])
    error, log_error = np.sqrt(np.diag(contrasts @ cov @ contrasts.T))
    ate, ratio, sides = risks[1] - risks[0], risks[1] / risks[0], np.array([-z, z])
    return pd.DataFrame(
        [
            [ate, error, *np.clip(ate + sides * error, -1, 1)],
            [ratio, ratio * log_error, *(ratio * np.exp(sides * log_error))],
        ],
        ["ATE", "risk_ratio"],
        ["estimate", "std_err", "ci_lower", "ci_upper"],
    )
