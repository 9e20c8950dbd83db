"""Maximum likelihood: existence, the search, and the covariance."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModel

from .._common import Array, listing, plural, whole_number
from .._notes import FIRTH, TABLE, Note, model
from ..exceptions import (
    BoundaryWarning,
    ConvergenceWarning,
    PairProbitError,
    SeparationError,
)
from ..numerics.newton import MAXITER, Objective, Optimum, maximise
from .covariance import Covariance, invert
from .estimate import Estimate, FitOptions, Maximum, Params
from .problem import Problem, Spec

# A finite maximum is nearly always found within this many steps, and then certifies itself.
_PILOT_STEPS = 15


def checked_params(spec: Spec, params: Params, name: str = "params") -> Array:
    if isinstance(params, dict | pd.Series) and set(params.keys()) == set(spec.names):
        params = [params[label] for label in spec.names]
    values = np.atleast_1d(np.asarray([] if isinstance(params, dict) else params))
    values = values.astype(float) if values.dtype.kind in "iufb" else np.zeros(0)
    if values.shape != (len(spec.names),) or not np.isfinite(values).all():
        raise PairProbitError(
            f"{name} needs {plural(len(spec.names), 'finite number')}, for {listing(spec.names)}."
        )
    return values


def _delegate(objective: Objective, start: Array, nobs: int, options: FitOptions) -> Array:
    """Where one of statsmodels' optimisers ends."""
    adaptor = LikelihoodModel(np.zeros(1))
    adaptor.loglike, adaptor.score, adaptor.hessian = (
        lambda theta, part=part: objective(theta)[part] / nobs for part in range(3)
    )
    extra = {"niter": 5, "seed": 0} if options.method == "basinhopping" else {}
    steps = 2000 if options.maxiter is None else int(options.maxiter)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # Newton's method judges convergence afterwards
        found = adaptor.fit(start, options.method, steps, disp=False, skip_hessian=True, **extra)
    return np.atleast_1d(found.params) if np.isfinite(found.params).all() else start


def _print_step(step: int, theta: Array, value: float) -> None:
    print(f"Newton step {step}: log-likelihood {value:.8f}")


def _climb(problem: Problem, pilot: Optimum, options: FitOptions) -> Optimum:
    spec, working = problem.spec, problem.working
    steps = MAXITER if options.maxiter is None else whole_number("maxiter", options.maxiter, 0)
    objective = working.penalised if options.firth else working
    plain = options.start_params is None and options.method == "newton" and not options.disp
    if plain and objective is working.guide and pilot.converged and pilot.iterations <= steps:
        return pilot
    if options.start_params is None:
        start = working.start(pilot)
    else:
        given = checked_params(spec, options.start_params, "start_params")
        start = np.append(spec.basis.theta(given[: spec.coefficients]), given[spec.coefficients :])
    if options.method != "newton":
        start = _delegate(objective, start, spec.counts.used, options)
    found = maximise(objective, start, steps, _print_step if options.disp else None)
    if (highest := working.finish(found, pilot)) is None:
        raise SeparationError(
            "sigma runs to infinity: in every discordant pair, the member with the higher index is "
            "the positive one, so the data fit best with no error within a pair. Use ",
            *(model("probit"), " with ", FIRTH, ", or ", TABLE, "."),
        )
    return highest


def _separation_error(spec: Spec, columns: list[str], firth: bool) -> SeparationError:
    remedy = spec.family.separation_remedy
    if firth:
        remedy = Note("Robust errors are then far too small, so use ", FIRTH, " without them.")
    subject = listing(columns) if len(columns) == 1 else f"a combination of {listing(columns)}"
    return SeparationError(
        f"No finite estimate exists: {subject} separates the outcomes, predicting some perfectly "
        "and none wrongly. ",
        remedy,
    )


def free_parameters(spec: Spec, theta: Array) -> int:
    """How many parameters, from the first, lie inside their range."""
    return spec.coefficients + int(np.count_nonzero(theta[spec.coefficients :]))


def in_params(spec: Spec, theta: Array, theta_cov: Array) -> Array:
    """A covariance of `theta` as one of `params`, with NaN for any on its boundary."""
    cov, free = spec.transform @ theta_cov @ spec.transform.T, free_parameters(spec, theta)
    cov[free:] = cov[:, free:] = np.nan
    return cov


def inverse_information(spec: Spec, theta: Array, information: Array) -> Array:
    """The inverse over the free parameters, with zeros for any on its boundary."""
    free, cov = free_parameters(spec, theta), np.zeros_like(information)
    cov[:free, :free] = invert(information[:free, :free])
    return cov


def maximum_likelihood(problem: Problem, options: FitOptions) -> Estimate:
    spec, working, firth = problem.spec, problem.working, bool(options.firth)
    covariance = Covariance.requested(problem, options.cov_type, options.cov_kwds)
    pilot = maximise(working.guide, np.zeros(spec.coefficients), _PILOT_STEPS)
    columns = problem.separating(pilot.theta)
    separated = [spec.names[j] for j in [j for j in columns if j >= spec.intercept] or columns]
    if separated and (covariance.robust or not firth):
        raise _separation_error(spec, separated, firth)

    peak = _climb(problem, pilot, options)
    theta = peak.theta
    plain = working(theta) if firth else peak
    information = working.information(theta) if covariance.kind == "expected" else None
    cov = inverse_information(spec, theta, -plain.hessian if information is None else information)
    if covariance.robust:
        cov = cov @ covariance.outer(working.units(theta)[1], problem.sample, problem.used) @ cov

    cautions: list[Warning] = []
    if not peak.converged:
        message = (
            f"The fit did not converge in {plural(peak.iterations, 'Newton step')}, so these "
            "estimates are not the maximum. Raise maxiter, or leave out start_params."
        )
        cautions.append(ConvergenceWarning(message))
    cautions += covariance.warnings(len(theta))
    if free_parameters(spec, theta) < len(theta):
        message = (
            f"sigma is 0, on its boundary: the members of a {spec.family.unit} are no more alike "
            "than strangers. The other estimates and errors are those of a pooled probit, and "
            "sigma has no standard error."
        )
        cautions.append(BoundaryWarning(message))
    maximum = Maximum(peak, float(plain.value), cov, separated)
    lasting = replace(options.lasting(), firth=firth)
    params, cov = spec.transform @ theta, in_params(spec, theta, cov)
    return Estimate(spec, problem, lasting, params, cov, covariance, cautions, maximum)
