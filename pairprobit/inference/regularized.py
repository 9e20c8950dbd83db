"""Lasso and elastic-net estimates of a conditional model."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from .._common import Array, listing, plural, whole_number
from ..exceptions import ConvergenceWarning, PairProbitError, SeparationError
from ..numerics import elastic_net
from ..numerics.basis import Basis, find_basis, magnitudes
from ..numerics.newton import maximise
from .covariance import Covariance
from .estimate import Estimate, FitOptions, Maximum, Params
from .fitting import checked_params
from .problem import Problem


def _with_every_column(problem: Problem) -> Problem:
    """A penalty can share an effect among collinear columns, so only those that never vary stay
    out. Each is scaled, and no more, so that the penalty stays a sum over columns.
    """
    spec, sizes = problem.spec, magnitudes(problem.likelihood.rows)
    varies = sizes > 1e-14 * problem.sample.magnitudes()
    kept, null = np.flatnonzero(varies), np.eye(len(sizes))[:, ~varies]
    basis = Basis(
        kept, np.zeros(len(kept)), np.diag(1 / sizes[kept]), null, np.zeros(null.shape[1])
    )
    names = [spec.design.names[j] for j in kept]
    warnings = spec.warnings if names == spec.names else list(problem.sample.warnings)
    return replace(problem, spec=replace(spec, names=names, basis=basis, warnings=warnings))


def _strengths(alpha: Params, names: list[str]) -> Array:
    if isinstance(alpha, Mapping | pd.Series) and set(alpha.keys()) == set(names):
        alpha = [alpha[name] for name in names]
    values = np.full(len(names), alpha) if isinstance(alpha, Real) else np.asarray(alpha)
    if (
        values.shape != (len(names),)
        or values.dtype.kind not in "if"
        or not (np.isfinite(values) & (values >= 0)).all()
    ):
        raise PairProbitError(
            "alpha must be a number that is 0 or more, or one such for each of "
            f"{listing(names, 12)}."
        )
    return values


def _require_finite(problem: Problem, free: Array) -> None:
    """The columns without a penalty must have an estimate on their own."""
    names, rows = [problem.spec.names[j] for j in free], problem.natural.rows[:, free]
    basis = find_basis(rows, np.zeros(len(free)))
    if len(basis.kept) < len(free):
        raise PairProbitError(
            f"The unpenalised {listing(names)} are collinear. Penalise or drop one."
        )
    guide = replace(problem.natural, rows=basis.apply(rows)).guide
    theta = basis.whiten @ maximise(guide, np.zeros(len(free)), 15).theta
    if columns := replace(problem.natural, rows=rows).guide.separated(theta):
        raise SeparationError(
            f"No finite estimate exists: {listing(names[j] for j in columns)} separates the "
            "outcomes and has no penalty. Give it an alpha above 0."
        )


def penalised_estimate(
    problem: Problem, alpha: Params, l1_share: float, start_params: Params | None, maxiter: int
) -> Estimate:
    """As statsmodels' `ConditionalLogit`, it divides the log-likelihood by the members used."""
    problem = _with_every_column(problem)
    spec, strengths = problem.spec, _strengths(alpha, problem.spec.names)
    if not (isinstance(l1_share, Real) and 0 <= float(l1_share) <= 1):
        raise PairProbitError(
            f"L1_wt must lie from 0, for ridge, to 1, for lasso; not {l1_share!r}."
        )
    if not strengths.all():
        _require_finite(problem, np.flatnonzero(strengths == 0))
    scale = np.diag(spec.basis.whiten)
    total = strengths * (problem.weights @ problem.sample.groups.sizes[problem.used])
    start = (
        0 * scale
        if start_params is None
        else checked_params(spec, start_params, "start_params") / scale
    )
    lasso, ridge = total * l1_share * scale, total * (1 - l1_share) * scale**2
    peak = elastic_net.maximise(
        problem.working, lasso, ridge, start, whole_number("maxiter", maxiter)
    )
    message = f"The fit did not converge in {plural(maxiter, 'step')}. Raise maxiter or alpha."
    warnings: list[Warning] = [] if peak.converged else [ConvergenceWarning(message)]
    unknown = np.full_like(peak.hessian, np.nan)
    found, memo = (
        Maximum(peak, float(peak.value), unknown, []),
        {"alpha": strengths, "L1_wt": l1_share},
    )
    numbers = peak.theta * scale, unknown, Covariance("nonrobust"), warnings, found, memo
    return Estimate(spec, problem, FitOptions(), *numbers)
