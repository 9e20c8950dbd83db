import numpy as np
import pytest
import statsmodels.api as sm
from helpers import Heckman, assert_same_fit, fit, normal_cells
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pairprobit as pp

LEAD = np.array([17, 12, 2, 2])


def test_lead_with_and_without_an_intercept(lead):
    res = fit(lead, "high_lead ~ exposed - 1 | pair", Heckman)
    assert_allclose(
        [*res.params, res.cov_params().iloc[0, 0]], [1.227767, 0.360716, 0.125693], atol=1e-6
    )
    assert_allclose(res.llf, -35.008905, atol=1e-6)
    assert_same_fit(Heckman.from_counts(*LEAD, intercept=False).fit(), res)
    for dtype in (bool, str):
        assert_same_fit(fit(lead.astype({"exposed": dtype}), res.model.formula, Heckman), res)
    res = fit(lead, "high_lead ~ exposed | pair", Heckman)
    assert list(res.params.index) == ["Intercept", "exposed", "sigma"]
    assert_allclose([*res.params, res.llf], [0.203082, 1.039472, 0.360416, -34.628654], atol=1e-6)
    assert_allclose(normal_cells(*res.params.iloc[[1, 0, 2]]), LEAD / 33)  # it is saturated
    assert (res.nobs, res.df_model, res.aic) == (33, 1, 6 - 2 * res.llf)


def test_matches_r_glmer(retinopathy):
    """glmer(status ~ trt + risk + (1 | id), family = binomial("probit"), nAGQ = 60)."""
    res = fit(retinopathy, "status ~ trt + risk | id", Heckman)
    assert_allclose(res.params, [-1.21882, -0.79545, 0.12900, 0.78582], atol=1e-4)
    assert_allclose(res.bse[:3], [0.5840, 0.1587, 0.0587], atol=1e-4)
    assert_allclose(res.llf, -244.133518, atol=1e-6)
    pooled = sm.Probit(retinopathy["status"], res.model.exog).fit(disp=0)
    assert_allclose(res.sigma_test.statistic, 2 * (res.llf - pooled.llf))
    assert_allclose(res.pvalues["sigma"], stats.chi2.sf(res.sigma_test.statistic, 1) / 2)
    assert res.lr_test("sigma") == res.sigma_test


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_the_boundary_gives_the_pooled_probit(leukaemia, cov_type):
    with pytest.warns(pp.BoundaryWarning):
        res = fit(leukaemia, "long_remission ~ treated | pair", Heckman, cov_type=cov_type)
    options = {
        "cov_type": "cluster",
        "cov_kwds": {"groups": leukaemia["pair"], "use_correction": False},
    }
    pooled = sm.Probit(res.endog, res.exog).fit(disp=0, **options if cov_type == "HC0" else {})
    assert_allclose(res.params, [*pooled.params, 0])
    assert_allclose(res.bse, [*pooled.bse, np.nan])
    assert_allclose(res.wald_test("treated").pvalue, pooled.pvalues[1])
    assert res.pvalues["sigma"] == 1 and "boundary" in str(res.summary())
    assert res.conf_int().loc["sigma", 0] == 0 < res.conf_int().loc["sigma", 1]
    assert np.isfinite(pp.treatment_effects(res)).all(axis=None)


def test_lone_members_and_traits_of_pairs_are_used(study):
    data = study.drop([0, 3, 4])
    res = fit(data, "y ~ treat + sex | pair", Heckman)
    assert (res.nobs, res.sample.incomplete) == (300, 3)
    marginal = special.ndtr(res.predict(which="linear") / np.hypot(1, res.sigma))
    assert_allclose(res.predict(data.drop(columns="pair")), marginal)
    lone = np.log(np.where(data["y"], marginal, 1 - marginal))[:3]
    assert_allclose(res.model.loglikeobs(res.params)[:3], lone)


def test_null_model(study):
    res = fit(study, model=Heckman)
    counts = study.groupby("pair")["y"].sum().value_counts()[[2, 1, 0]].to_numpy()
    assert_allclose(res.llnull, counts @ np.log(counts / 300 / [1, 2, 1]))
    assert_allclose(res.llr_pvalue, stats.chi2.sf(res.llr, 2))


@pytest.mark.parametrize("name", ["Intercept", "treat", "sigma"])
def test_profile_limits_against_a_general_optimiser(name):
    res = Heckman.from_counts(*LEAD).fit()
    j = list(res.params.index).index(name)

    def deviance(value):
        def loss(rest):
            mean, effect, sd = np.insert(rest, j, value)
            return -LEAD @ np.log(normal_cells(effect, mean, sd))

        best = optimize.minimize(loss, [0.5, 0.5], method="Nelder-Mead", tol=1e-9)
        return 2 * (best.fun + res.llf)

    for limit in res.conf_int(method="profile").loc[name]:
        assert deviance(limit) == pytest.approx(3.841459, abs=1e-5) or (limit == 0 and j == 2)


@pytest.mark.parametrize("method", ["wald", "profile"])
@pytest.mark.parametrize("cells", [LEAD, (400, 3, 1, 500)])
def test_pair_effect_intervals_stay_in_range(cells, method):
    table = Heckman.from_counts(*cells).fit().pair_effect(method=method)
    assert (table["ci_lower"] >= 0).all() and table.loc["correlation", "ci_upper"] < 1
    assert table["estimate"].between(table["ci_lower"], table["ci_upper"]).all()
    sigma = table.loc["sigma"].drop("std_err")
    assert_allclose(table.loc["correlation"].drop("std_err"), sigma**2 / (1 + sigma**2))


@pytest.mark.parametrize("cells", [(17, 12, 0, 2), (300, 0, 5, 400), (5, 0, 0, 5), (0, 20, 0, 0)])
def test_no_finite_estimate(cells):
    with pytest.raises(pp.SeparationError):
        Heckman.from_counts(*cells).fit()


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("effect", [1, 0.5, 0, -0.5, -1])
@pytest.mark.parametrize(
    "tau", [[(0, 1)], [(0, 4)], [(-6, 9), (6, 9)], [(-6, 9), (6, 3)], [(-6, 3), (6, 9)]], ids=str
)
def test_converges_on_the_designs_of_table_4(tau, effect, intercept):
    data = pp.simulation.simulate_pairs(1000, effect, pp.Mixture(tau), assignment=2 / 3, seed=4)
    res = Heckman(data["y"], data["treat"], data["pair"], intercept=intercept).fit()
    assert res.converged and res.mle_retvals["iterations"] < 15
    assert_allclose(res.model.score(res.params), 0, atol=1e-7)


@pytest.mark.filterwarnings("ignore::pairprobit.BoundaryWarning")
def test_every_small_table_is_fitted_or_refused():
    """With an intercept the model is saturated wherever the association is positive."""
    rng = np.random.default_rng(0)
    for cells in rng.integers(1, 12, (60, 4)):
        res = Heckman.from_counts(*cells).fit()
        assert res.converged
        assert res.at_boundary == (cells[0] * cells[3] <= cells[1] * cells[2])
        if not res.at_boundary:
            assert_allclose(res.llf, cells @ np.log(cells / cells.sum()))


def tiny_study(pairs, sd, seed):
    data = pp.simulation.simulate_pairs(pairs, 1.5, (-1, sd), coefs={"x": 1, "z": 0}, seed=seed)
    return Heckman.from_formula("y ~ treat + x + z | pair", data)


def test_a_local_peak_is_not_reported_when_infinite_sigma_is_higher():
    with pytest.raises(pp.SeparationError, match="sigma runs to infinity"):
        tiny_study(25, 1, 42).fit()


def test_a_profile_that_never_falls_gives_an_infinite_limit():
    res = tiny_study(14, 3, 1).fit()
    assert res.conf_int(cols="treat", method="profile").iloc[0, 1] == np.inf
    assert (res.profile("treat", [20, 200]) < 3.84).all()


def test_the_likelihood_ratio_tests_say_that_they_ignore_clusters(retinopathy):
    formula = "status ~ trt + risk | id"
    plain = fit(retinopathy, formula, Heckman)
    sites = {"groups": retinopathy["id"] % 50}
    res = fit(retinopathy, formula, Heckman, cov_type="cluster", cov_kwds=sites)
    with pytest.warns(pp.InferenceWarning, match="The test of sigma ignores the clusters"):
        assert res.sigma_test == plain.sigma_test
    with pytest.warns(pp.InferenceWarning, match="ratio test ignores the clusters"):
        assert res.llr_pvalue == plain.llr_pvalue
    assert "That test ignores the clusters" in " ".join(str(res.summary()).split())
    assert "clusters" not in str(plain.summary())
