"""Exactly what each model offers. Every public attribute answers, but for those listed here."""

import inspect

import numpy as np
import pandas as pd
import pytest
from helpers import IPW, LIKELIHOODS, MODELS, Heckman, Logit, Probit, SetLogit, SetProbit, fit
from statsmodels.base.model import GenericLikelihoodModel

import pairprobit as pp

NEVER = "initialize get_nlfun get_prediction"
NO_ROW_WEIGHTS = "model.hessian_factor model.expandparams model.reduceparams"
RESIDUALS = "resid resid_pearson resid_deviance"
REFUSED = {
    Probit: f"{NEVER} {NO_ROW_WEIGHTS}",
    Logit: f"{NEVER} {NO_ROW_WEIGHTS}",
    SetLogit: f"{NEVER} {NO_ROW_WEIGHTS} {RESIDUALS} get_influence",
    SetProbit: f"{NEVER} {NO_ROW_WEIGHTS} {RESIDUALS} get_influence model.information",
    Heckman: f"{NEVER} {NO_ROW_WEIGHTS} get_influence model.information",
    IPW: "initialize llf predict t_test_pairwise model.predict",
}
TESTED_ELSEWHERE = {"save", "load", "remove_data", "from_formula", "from_counts", "from_wide"}


def answer(owner, name, res):
    value, first = getattr(owner, name), res.params.index[0]
    if not callable(value):
        return value
    known = {"params": res.params, "r_matrix": first, "hypothesis": first, "term_name": "g"}
    parameters = inspect.signature(value).parameters.values()
    needed = [
        p.name for p in parameters if p.default is p.empty and p.kind == p.POSITIONAL_OR_KEYWORD
    ]
    return value(2) if name == "bootstrap" else value(*map(known.get, needed))


@pytest.mark.parametrize("model", MODELS)
def test_what_each_model_offers(study, model):
    res, refused = fit(study, "y ~ treat + x + g | pair", model), set()
    assert isinstance(res.model, GenericLikelihoodModel) == (model in LIKELIHOODS)
    for prefix, owner in (("", res), ("model.", res.model)):
        for name in {name for name in dir(owner) if name[0] != "_"} - TESTED_ELSEWHERE:
            try:
                value = answer(owner, name, res)
            except pp.UnsupportedError as error:
                assert len(str(error)) > 40
                refused.add(prefix + name)
            else:
                if isinstance(value, float | np.ndarray | pd.Series):
                    assert np.isfinite(value).all(), name
    assert refused == set(REFUSED[model].split())
