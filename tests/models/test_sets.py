import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import Logit, Probit, SetLogit, SetProbit, assert_derivatives, assert_same_fit, fit
from numpy.testing import assert_allclose
from scipy import special

import pairprobit as pp

INFERT = "case ~ spontaneous + induced | stratum"
LOG_CDF = {SetProbit: special.log_ndtr, SetLogit: special.log_expit}
GRID = np.arange(-120, 120, 1 / 32)


def sets(sizes, seed, spread=3):
    rng, group = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    treat, x, noise = rng.integers(0, 2, len(group)), *rng.standard_normal((2, len(group)))
    y = treat - 0.5 * x + rng.normal(0, spread, len(sizes))[group] + noise > 0
    return pd.DataFrame({"y": y, "treat": treat, "x": x, "pair": group})


def one_set(model, index, y):
    return model(y, index, np.zeros(len(y))).loglike([1])


def log_mass(model, index, y):
    signed = np.where(y, 1, -1)[:, None] * (index[:, None] + GRID)
    return special.logsumexp(LOG_CDF[model](signed).sum(axis=0))


def test_infert(infert):
    """R's clogit(case ~ spontaneous + induced + strata(stratum)), and enumeration."""
    res = fit(infert, INFERT, SetLogit)
    assert_allclose(
        [*res.params, *res.bse], [1.98587552, 1.40901163, 0.35244354, 0.36071244], atol=1e-8
    )
    assert_allclose([res.llf, res.llnull], [-64.20223692, -82 * np.log(3) - np.log(2)])
    assert "Sets used" in str(res.summary())
    res = fit(infert, INFERT, SetProbit)
    assert_allclose([*res.params, res.llf], [1.082854, 0.765130, -64.46918627], atol=1e-6)


@pytest.mark.parametrize(("model", "pair_model"), [(SetProbit, Probit), (SetLogit, Logit)])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_on_pairs_they_are_the_pair_models(study, model, pair_model, cov_type):
    ours, theirs = (fit(study[1:], model=m, cov_type=cov_type) for m in (model, pair_model))
    assert_same_fit(ours, theirs, rtol=1e-9)
    assert_allclose(ours.predict(), theirs.predict(), atol=1e-10)
    for params in ([30, -20], [-1000, 0]):
        assert_allclose(
            ours.model.loglikeobs(params), theirs.model.loglikeobs(params), rtol=1e-9, atol=1e-9
        )


@pytest.mark.parametrize("model", LOG_CDF)
@pytest.mark.parametrize("seed", range(24))
def test_against_enumeration(model, seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 8)
    index = rng.normal(size=size) + [0, 3, 30][seed % 3] * rng.integers(0, 2, size)
    y = rng.permutation(size) < rng.integers(1, size)
    masses = [log_mass(model, index, np.array(other)) for other in set(itertools.permutations(y))]
    expected = log_mass(model, index, y) - special.logsumexp(masses)
    assert_allclose(one_set(model, index, y), expected, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("model", LOG_CDF)
@pytest.mark.parametrize(("positives", "spread"), [(1, 1), (3, 8), (40, 0.1), (100, 2), (198, 1)])
def test_sets_of_200_against_the_recursion(model, positives, spread):
    index, y = np.random.default_rng(0).normal(0, spread, 200), np.arange(200) < positives
    grid = GRID[abs(GRID) < 60]
    counts = np.eye(positives + 1, 1) * np.ones(len(grid))
    for p in np.exp(LOG_CDF[model](index[:, None] + grid)):
        counts = counts * (1 - p) + np.vstack([0 * p, counts[:-1]]) * p
    expected = log_mass(model, index, y) - np.log(counts[-1].sum())
    assert_allclose(one_set(model, index, y), expected, rtol=1e-9)


@pytest.mark.parametrize("model", LOG_CDF)
def test_derivatives_and_predictions_in_mixed_sets(model):
    data = sets([1, 2, 3, 3, 5, 8, 8, 13, 30], 1, spread=0.5).sample(frac=1, random_state=0)
    res = fit(data, model=model)
    for params in ([0.3, 0.8], [25, -1]):
        assert_derivatives(res.model, params)
    index = res.predict(which="linear")[data["pair"] == 4]
    masses = [log_mass(model, index.to_numpy(), row) for row in np.eye(5)]
    assert_allclose(res.predict(data)[index.index], special.softmax(masses), atol=1e-10)
    assert res.predict().isna().sum() == res.sample.incomplete == 1


def test_the_probit_recovers_the_truth():
    res = fit(sets(np.tile([2, 3, 4, 5, 6], 1600), 2, spread=4), model=SetProbit)
    assert (abs(res.params - [1, -0.5]) < 3 * res.bse).all() and (res.bse < 0.04).all()


def test_large_sets_take_bounded_memory_and_larger_are_refused():
    model = SetProbit.from_formula("y ~ treat + x | pair", sets([200] * 12, 3, spread=0.3))
    tracemalloc.start()
    model.hessian([1, -0.5])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    with pytest.raises(pp.DataError, match=r"More than 200 rows \(up to 201\) share the id 1\."):
        fit(sets([5, 201], 0), model=SetLogit)


def test_what_has_no_meaning_is_refused(infert):
    res = fit(infert, INFERT, SetProbit)
    for action in (
        lambda: SetProbit.from_counts(1, 2, 3, 4),
        lambda: SetLogit.from_wide([1], [0], [1]),
        lambda: res.model.fit(firth=True),
        lambda: res.model.fit(cov_type="expected"),
        lambda: res.conf_int(method="exact"),
        lambda: res.resid,
        res.get_influence,
        lambda: pp.treatment_effects(res),
        lambda: pp.effect_bounds(res),
    ):
        with pytest.raises(pp.UnsupportedError):
            action()
