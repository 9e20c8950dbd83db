"""What the analyses need from a fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._common import Array
from ..data.design import numeric_design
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


def with_normal_effect(model: Any) -> tuple[Any, Array]:
    """Heckman's model of a conditional model's complete pairs and kept columns, centred; and
    the centre.
    """
    sample = model._sample
    x = model._kept(sample.x)
    centre = x.mean(axis=0)
    design = numeric_design([f"{name} " for name in model._names], None)
    complete = sample.reweighted(sample.rows.weights * (sample.groups.sizes == 2))
    centred = replace(complete, x=np.asfortranarray(x - centre), design=design, intercept=True)
    return HeckmanPairedProbit._of(centred), centre
