"""What the analyses need from a fit."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._common import Array
from ..data.design import numeric_design
from ..data.table import Table
from ..exceptions import UnsupportedError
from ..models.heckman import HeckmanPairedProbit
from ..models.results import Results


def require(res: Any, purpose: str, *models: type) -> None:
    """Refuse anything but a converged fit of one of these models."""
    if not isinstance(res, Results) or not isinstance(res.model, models):
        given = (
            f"a fit of {type(res.model).__name__}"
            if isinstance(res, Results)
            else type(res).__name__
        )
        wanted = " or ".join(model.__name__ for model in models)
        raise UnsupportedError(f"{purpose} needs the results of fitting {wanted}, not {given}.")
    if not res.converged:
        raise UnsupportedError(f"{purpose} needs a fit that converged. Raise maxiter.")


def require_treatment_only(res: Any, purpose: str) -> None:
    """Refuse a fit that is more than a table of independent pairs."""
    res.model._sample.treated(purpose)
    if res.df_model > 1:
        raise UnsupportedError(
            f"{purpose} works from the paired table, so it cannot adjust for covariates. Fit the "
            "treatment alone."
        )
    if res.cov_type == "cluster":
        raise UnsupportedError(
            f"{purpose} takes pairs as independent, so it cannot allow for clusters."
        )


def _traits(model: Any) -> Array:
    """The traits of pairs with which the treatment interacts.

    Their main effects cancel from a conditional fit, so they lie in the pair effect's mean.
    """
    sample = model._sample
    x = sample.x[:, :0]
    if model._design.interactions:
        x = sample.x
        if sample.binary:
            with suppress(UnsupportedError):
                x = np.diff(sample.counterfactual("This"), axis=0)[0]
    shared = (x == x[sample.groups.leaders()]).all(axis=0)
    return x[:, shared]


def with_normal_effect(model: Any) -> tuple[Any, Array]:
    """Heckman's model of a conditional model's complete pairs, with centred columns; and the
    centre. The columns are those that the conditional model kept, and then any `_traits`.
    """
    sample = model._sample
    x = np.hstack([model._kept(sample.x), _traits(model)])
    centre = x.mean(axis=0)
    design = numeric_design(list(range(x.shape[1])), None)
    table = Table(dict(enumerate(x.T)))
    rows = replace(
        sample.rows, table=table, weights=sample.rows.weights * (sample.groups.sizes == 2)
    )
    centred = replace(
        sample, rows=rows, x=np.asfortranarray(x - centre), design=design, intercept=True
    )
    normal = HeckmanPairedProbit._of(centred)
    return normal, centre[normal._basis.kept[1:] - 1]
