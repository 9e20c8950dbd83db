"""Covariance options, and the sandwich."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common import Array, check_choice, listing, plural
from ..data.groups import number
from ..exceptions import DataError, InferenceWarning, PairProbitError, UnsupportedError
from .base import GroupedModel

_DESCRIPTIONS = {
    "nonrobust": "Standard errors come from the observed information.",
    "expected": "Standard errors come from the expected information.",
    "HC0": "Standard errors are robust (sandwich).",
    "cluster": "Standard errors are robust to correlation within {count} clusters.",
}


@dataclass(frozen=True)
class Covariance:
    """How a fit's covariance is estimated."""

    kind: str
    clusters: Array | None = None  # of the used groups
    count: int = 0  # of clusters
    use_correction: bool = True
    source: Array | None = None  # the cluster number of each input row

    @staticmethod
    def check(cov_type: Any, cov_kwds: Any) -> tuple[str, dict[str, Any]]:
        """The type as it is spelled here, and its keywords."""
        kind = next((k for k in _DESCRIPTIONS if k.lower() == str(cov_type).lower()), cov_type)
        check_choice("cov_type", kind, _DESCRIPTIONS)
        if not isinstance(cov_kwds, Mapping | None):
            raise PairProbitError("cov_kwds must be a dict, such as {'groups': 'column name'}.")
        keywords = dict(cov_kwds or {})
        allowed = {"groups", "use_correction"} if kind == "cluster" else set()
        if set(keywords) - allowed:
            raise PairProbitError(
                f"cov_type={kind!r} takes no {listing(set(keywords) - allowed)} in cov_kwds. Only "
                "cov_type='cluster' takes any: 'groups' and 'use_correction'."
            )
        if kind == "cluster" and keywords.get("groups") is None:
            raise PairProbitError("cov_type='cluster' needs cov_kwds={'groups': 'column name'}.")
        return kind, keywords

    @classmethod
    def requested(cls, model: GroupedModel, cov_type: Any, cov_kwds: Any) -> "Covariance":
        kind, keywords = cls.check(cov_type, cov_kwds)
        if kind not in model._cov_types:
            raise UnsupportedError(
                f"{type(model).__name__} does not compute cov_type={kind!r}. Choose from "
                f"{listing(model._cov_types)}."
            )
        if kind != "cluster":
            return cls(kind)
        rows = model._sample.rows
        source = number(rows.table.per_row(keywords["groups"], "The cluster"))[0]
        clusters = rows.clusters(source, model._used)
        if not clusters.any():
            raise DataError(
                f"Every {model._unit} used is in one cluster. Cluster on a finer column, or use "
                "cov_type='HC0'."
            )
        return cls(
            kind, clusters, int(clusters.max()) + 1, keywords.get("use_correction", True), source
        )

    @property
    def robust(self) -> bool:
        return self.kind in ("HC0", "cluster")

    @property
    def description(self) -> str:
        few = " So few clusters make them too small, as a rule." if 0 < self.count < 30 else ""
        return _DESCRIPTIONS[self.kind].format(count=f"{self.count:,}") + few

    def warnings(self, parameters: int) -> list[Warning]:
        if not 0 < self.count <= parameters:
            return []
        message = (
            f"{plural(self.count, 'cluster')} are too few for {plural(parameters, 'parameter')}: "
            "the covariance is singular. Cluster on a finer column, or use cov_type='HC0'."
        )
        return [InferenceWarning(message)]

    def outer(self, scores: Array, weights: Array) -> Array:
        """The variance of the weighted sum of `scores`, with statsmodels' cluster correction."""
        clusters = self.clusters
        if clusters is None:
            return (scores.T * weights) @ scores
        sums = np.array([np.bincount(clusters, weights * score) for score in scores.T])
        count, nobs = sums.shape[1], weights.sum()
        factor = count / (count - 1) * (nobs - 1) / max(nobs - scores.shape[1], 1)
        return sums @ sums.T * (factor if self.use_correction else 1)


def invert(information: Array) -> Array:
    """The inverse of a positive definite matrix; NaN for any other."""
    try:
        root = np.linalg.inv(np.linalg.cholesky(information))
    except np.linalg.LinAlgError:
        return np.full_like(information, np.nan)
    return root.T @ root
