"""Linear hypotheses about the parameters, and their Wald tests."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
from scipy import stats
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from .._common import Array, listing, warn
from ..exceptions import InferenceWarning, PairProbitError, UnsupportedError


def constraints(
    hypothesis: Any, names: list[str], terms: dict[str, list[int]]
) -> tuple[Array, Array]:
    """R and q in R·params = q, from what statsmodels accepts or from the names of terms."""
    listed = [hypothesis] if isinstance(hypothesis, str) else hypothesis
    if isinstance(listed, list) and listed and all(isinstance(item, str) for item in listed):
        parts = [np.eye(len(names))[terms[item]] if item in terms else item for item in listed]
    else:
        parts = [hypothesis]
    try:
        found = [patsy.DesignInfo(names).linear_constraint(part) for part in parts]
    except (patsy.PatsyError, ValueError, TypeError) as error:
        raise PairProbitError(
            f"Cannot read the hypothesis: {getattr(error, 'message', error)}. Name a term, or "
            f"write an equation such as '{names[0]} = 0' in the parameters {listing(names, 12)}."
        ) from None
    return np.vstack([c.coefs for c in found]), np.vstack([c.constants for c in found]).ravel()


def project(cov: Array, left: Array, right: Array) -> Array:
    """left·cov·right′, which is NaN only where it involves a parameter whose variance is."""
    unknown = np.isnan(np.diag(cov))
    result = left @ np.nan_to_num(cov) @ right.T
    result[left[:, unknown].any(axis=1)] = np.nan
    result[:, right[:, unknown].any(axis=1)] = np.nan
    return result


def z_test(params: Array, cov: Array, matrix: Array, target: Array, df: int | None) -> Any:
    effect, error = matrix @ params, np.sqrt(np.diag(project(cov, matrix, matrix)))
    with np.errstate(divide="ignore", invalid="ignore"):
        z = (effect - target) / error
    if df is None:
        return ContrastResults(effect=effect, statistic=z, sd=error, distribution="norm")
    return ContrastResults(effect=effect, t=z, sd=error, df_denom=df)


def wald_statistic(gap: Array, cov: Array) -> tuple[float, int]:
    """The quadratic form and its rank, found from correlations so that units cannot matter."""
    scale = np.sqrt(np.diag(cov))
    if not (scale > 0).all():
        raise UnsupportedError(
            "The hypothesis involves a parameter without a standard error. Use lr_test, or "
            "leave that parameter out."
        )
    spectrum, axes = np.linalg.eigh(cov / np.outer(scale, scale))
    full = spectrum > 1e-13 * spectrum[-1]
    if not full.all():
        warn(InferenceWarning(f"Only {full.sum()} of the {len(gap)} constraints can be tested."))
    return float((((gap / scale) @ axes[:, full]) ** 2 / spectrum[full]).sum()), int(full.sum())


def chi2_result(statistic: Any, df: int) -> Any:
    return ContrastResults(
        chi2=statistic, df_denom=df, statistic=statistic, distribution="chi2", distargs=(df,)
    )


def term_table(params: Array, cov: Array, tests: Sequence[tuple[str, Array, Array]]) -> Any:
    rows = []
    for _, matrix, target in tests:
        statistic, df = wald_statistic(matrix @ params - target, project(cov, matrix, matrix))
        rows.append((statistic, stats.chi2.sf(statistic, df), df))
    table = pd.DataFrame(rows, [t[0] for t in tests], ["statistic", "pvalue", "df_constraint"])
    return WaldTestResults(None, "chi2", None, table=table)
