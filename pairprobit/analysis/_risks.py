"""From a fit to each member's risk: the model behind average effects."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._common import Array
from .._notes import CASE_CONTROL
from ..exceptions import InferenceWarning, PairProbitError, SeparationError, UnsupportedError
from ..families import PAIR_PROBIT, PROBITS
from ..inference import pooled
from ..inference.covariance import Covariance, invert
from ..inference.estimate import Estimate
from ..inference.problem import with_constant
from ..numerics.distributions import Distribution, Tau, as_distribution, average_probit
from ..numerics.links import LOGISTIC, NORMAL, Link
from ..numerics.random_effects import ZERO_SIGMA
from ..numerics.restricted import maximise_where
from ._fits import looks_case_control, refuse_offset, with_normal_effect

_FEW_SETS, _LARGE_SET = 30, 20


@dataclass(frozen=True)
class RiskModel:
    """risk = link(rows(x) @ coefs), for members with design x and their groups as observed."""

    rows: Callable[[Array], Array]
    coefs: Array
    cov: Array
    link: Link
    tau: Distribution | None = None  # if given, the link is averaged over it
    for_population: bool = False  # whether the groups are a sample, with errors by group


@dataclass(frozen=True)
class Averages:
    """Averages of a risk model over the members, each with its gradient in the coefficients."""

    model: RiskModel
    members: Array  # which rows of the sample are averaged over
    shares: Array
    warnings: list[Warning]

    def risk(self, x: Array) -> tuple[float, Array, Array]:
        """The mean risk, its gradient, and each member's risk."""
        model, rows = self.model, self.model.rows(x[self.members])
        index = rows @ model.coefs
        if model.tau is None:
            risk, slope = model.link.cdf(index), np.exp(model.link.log_pdf(index)[0])
        else:
            risk, slope = average_probit(model.tau, index)
        return float(self.shares @ risk), (self.shares * slope) @ rows, risk

    def spread(self, estimate: Estimate, risks: Array) -> Array:
        """The covariance that the means of columns of risks get from which groups were sampled."""
        sample, codes = estimate.sample, estimate.sample.groups.codes[self.members]
        effects = pooled.by_group(codes, risks - self.shares @ risks) / sample.weights[codes].sum()
        covariance = estimate.covariance if self.model.for_population else Covariance("HC0")
        return covariance.outer(effects, sample, np.unique(codes), parameters=2)

    def slope(self, x: Array, step: Array) -> tuple[float, Array]:
        """The derivative of the mean risk as every member's design moves along `step`."""
        model, x = self.model, x[self.members]
        rows = model.rows(x)
        direction = model.rows(x + step)[0] - rows[0]
        log_density, bend, _ = model.link.log_pdf(rows @ model.coefs)
        density, rate = self.shares * np.exp(log_density), direction @ model.coefs
        return density.sum() * rate, density.sum() * direction + rate * (density * bend) @ rows


def _marginal(rows: Callable[[Array], Array], theta: Array, cov: Array) -> RiskModel:
    """A probit with a normal effect, whose sd is the last of `theta`, averaged over it."""
    coefs, sigma, spread = theta[:-1], theta[-1], np.hypot(1, theta[-1])
    jacobian = np.column_stack([np.eye(len(coefs)), -coefs * sigma / spread**2]) / spread
    return RiskModel(rows, coefs / spread, jacobian @ cov @ jacobian.T, NORMAL)


def is_one_table(estimate: Estimate) -> bool:
    """Whether this is the paper's case: a conditional probit of one treated member in each pair."""
    sample = estimate.sample
    if estimate.spec.family != PAIR_PROBIT or len(estimate.params) > 1 or not sample.binary:
        return False
    treated = sample.groups.sums(sample.treated("This"))
    return bool((treated[sample.groups.sizes == 2] == 1).all())


def _with_fitted_tau(estimate: Estimate, members: Array) -> RiskModel:
    """Fit a normal pair effect with the coefficient held, and carry both steps' errors."""
    problem, coefs, transform = estimate.problem, estimate.params, estimate.spec.transform
    normal, centre = with_normal_effect(estimate)
    likelihood, held = normal.natural, slice(1, 2)
    start = np.zeros(len(normal.spec.names))
    start[held], start[-1] = coefs, 1
    found = maximise_where(likelihood, np.eye(len(start))[held], coefs, start)
    if not found.converged:
        raise PairProbitError("A normal pair effect could not be fitted. Give tau=(mean, sd).")
    theta = np.append(found.theta[:-1], abs(found.theta[-1]))
    free = [0, *range(held.stop, len(theta) - 1)]
    if theta[-1] >= ZERO_SIGMA:
        free.append(len(theta) - 1)

    # How theta responds to the second step's score, and to the first step's estimate.
    hessian, identity = likelihood(theta).hessian[free], np.eye(len(theta))
    second = identity[:, free] @ invert(-hessian[:, free])
    first = (identity[:, held] + second @ hessian[:, held]) @ transform
    if estimate.covariance.robust:
        effects = likelihood.units(theta)[1][:, free] @ second.T
        bread = first @ invert(-problem.working(estimate.theta).hessian)
        scores = problem.working.units(estimate.theta)[1]
        effects[np.searchsorted(normal.used, problem.used)] += scores @ bread.T
        cov = estimate.covariance.outer(effects, normal.sample, normal.used, parameters=2)
    else:  # under the model the two scores are uncorrelated
        cov = first @ estimate.maximum.theta_cov @ first.T + second @ identity[free]
    observed = normal.spec.exog(normal.sample.x[members])

    def rows(x: Array) -> Array:
        own = estimate.spec.exog(x) - centre[0]
        return np.hstack([observed[:, :1], own, observed[:, held.stop :]])

    return _marginal(rows, theta, cov)


def _between_within(estimate: Estimate, members: Array, warnings: list[Warning]) -> RiskModel:
    sample, exog = estimate.sample, estimate.spec.exog
    link = NORMAL if estimate.spec.family in PROBITS else LOGISTIC
    x, codes = exog(sample.x), sample.groups.codes[members]
    shared = np.hstack([pooled.traits(sample), sample.set_means(x)])[members]
    fit = pooled.regress(x[members], shared, sample.y[members], sample.weights[codes], link)
    groups, covariance = np.unique(codes), estimate.covariance
    few = sample.rows.weights[groups].sum() < _FEW_SETS
    fixed = few and len(codes) >= _LARGE_SET * len(groups) and covariance.kind != "cluster"
    if fixed:
        # Given their few large strata, the members are independent.
        factors = sample.weights[codes] ** 2 / sample.rows.weights[codes]
        cov = (fit.effects.T * factors) @ fit.effects
    else:
        cov = covariance.outer(pooled.by_group(codes, fit.effects), sample, groups, parameters=2)
        if few:
            count = f"under {_FEW_SETS} {estimate.spec.family.unit}s"
            warnings.append(
                InferenceWarning(f"With {count}, these errors are as a rule too small.")
            )
    return RiskModel(lambda x: fit.rows(exog(x)), fit.theta, cov, link, for_population=not fixed)


def _related_to_means(estimate: Estimate) -> list[Warning]:
    """Heckman's model takes the shared effect as unrelated to the columns. Test that."""
    problem, sample, x = estimate.problem, estimate.sample, estimate.sample.x
    weights, means = sample.weights[sample.groups.codes], sample.set_means(x)
    few = (estimate.covariance.count or estimate.spec.counts.used) < _FEW_SETS
    if few or np.ptp(means, axis=0).max() == 0:
        return []
    fit = pooled.regress(x, means, sample.y, weights, NORMAL)
    tested = fit.basis.transform[fit.basis.kept > x.shape[1]]
    if not len(tested):
        return []
    effects = pooled.by_group(sample.groups.codes, fit.effects @ tested.T)
    gap, cov = tested @ fit.theta, estimate.covariance.outer(effects, sample, problem.used)
    if not special.chdtrc(len(gap), gap @ invert(cov) @ gap) < 0.001:
        return []
    message = (
        "The pair effect is related to the pairs' means of the terms, which Heckman's model rules "
        "out, so these effects may be confounded. Use those of a conditional fit."
    )
    return [InferenceWarning(message)]


def averages(estimate: Estimate, purpose: str, tau: Tau | None = None) -> Averages:
    """The risk model that suits the fit, over the members of all its groups."""
    refuse_offset(estimate, purpose)
    spec, sample, family = estimate.spec, estimate.sample, estimate.spec.family
    least = 2 if family.conditional else 1
    weights = (sample.weights * (sample.groups.sizes >= least))[sample.groups.codes]
    members = np.flatnonzero(weights)
    warnings: list[Warning] = []
    if tau is not None and not (family.conditional and family in PROBITS):
        raise UnsupportedError(
            f"Only a conditional probit takes the pair effect as given; for {family.name} it is "
            "estimated. Leave out tau."
        )
    if tau is not None:
        rows, cov = lambda x: spec.exog(x) @ spec.transform, estimate.maximum.theta_cov
        model = RiskModel(rows, estimate.theta, cov, NORMAL, as_distribution(tau))
    elif not family.conditional:
        with suppress(SeparationError):
            warnings += _related_to_means(estimate)
        rows = lambda x: spec.basis.apply(with_constant(x, spec.intercept))  # noqa: E731
        model = _marginal(rows, estimate.theta, estimate.maximum.theta_cov)
    elif is_one_table(estimate):
        model = _with_fitted_tau(estimate, members)
    else:
        model = _between_within(estimate, members, warnings)
    if tau is None and looks_case_control(estimate):
        lack = " If there are no concordant ones because you left them out, put them back."
        warnings.append(InferenceWarning(CASE_CONTROL, lack))
    return Averages(model, members, weights[members] / weights.sum(), warnings)
