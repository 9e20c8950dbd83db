"""The bivariate probit."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from helpers import FORMULA, Bivariate, Heckman, assert_derivatives, assert_same_fit, fit
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import pairprobit as pp
from pairprobit.estimators.random_effects import bivariate, orthant
from pairprobit.numerics.likelihood import blocks

MZ, DZ = "correlation[MZ]", "correlation[DZ]"


def twins(count=400, correlations=(0.75, -0.4), seed=0):
    rng = np.random.default_rng(seed)
    pair = np.repeat(np.arange(count), 2)
    correlation = np.array(correlations)[np.arange(count) % 2]
    first, own = rng.standard_normal((2, count))
    errors = np.column_stack([first, correlation * first + np.sqrt(1 - correlation**2) * own])
    treat = rng.integers(0, 2, 2 * count)
    x = rng.standard_normal(2 * count)
    y = -0.3 + 0.5 * treat + 0.4 * x + errors.ravel() > 0
    zyg = np.array(["MZ", "DZ"])[pair % 2]
    return pd.DataFrame(
        {"y": y, "treat": treat, "x": x, "pair": pair, "zyg": zyg, "site": pair // 8}
    )


def by_zygosity(data, formula=FORMULA, **options):
    return Bivariate.from_formula(formula, data, correlation_by="zyg").fit(**options)


def words(res):
    return " ".join(str(res.summary()).split())


def test_matches_r_biprobit(retinopathy):
    """mets::biprobit(status ~ trt + risk, rho = ~ -1 + type, id = "id", data = retinopathy).

    It gives Fisher's z of the correlations, and robust errors.
    """
    model = Bivariate.from_formula("status ~ trt + risk | id", retinopathy, correlation_by="type")
    res = model.fit(cov_type="HC0")
    names = ["Intercept", "trt", "risk", "correlation[adult]", "correlation[juvenile]"]
    assert list(res.params.index) == names
    assert_allclose(res.params, [-0.954960, -0.609684, 0.100426, 0.302314, 0.420706], atol=1e-4)
    assert_allclose(res.llf, -244.0111342, rtol=0, atol=1e-6)
    to_fisher = np.append(np.ones(3), 1 / (1 - res.params.iloc[3:] ** 2))
    expected = [0.447557, 0.120195, 0.045356, 0.221915, 0.158712]
    assert_allclose(res.bse * to_fisher, expected, rtol=1e-3)


def quadrant(h, k, r):
    def density(v):
        return stats.norm.pdf(v) * special.ndtr((k - r * v) / np.sqrt(1 - r * r))

    return integrate.quad(density, h - 12, h, epsabs=0, epsrel=1e-12)[0]


@pytest.mark.parametrize("correlations", [(0, 0.3), (-0.92, 0.92), (0.97, -0.95)])
def test_probabilities_against_integration(correlations):
    data = twins(12, (0, 0), seed=2)
    model = Bivariate.from_formula(FORMULA, data.iloc[:-1], correlation_by="zyg")
    sign = (2 * data["y"].to_numpy() - 1).reshape(-1, 2)
    limits = sign * (0.2 - 0.5 * data["treat"] + 0.6 * data["x"]).to_numpy().reshape(-1, 2)
    r = sign.prod(axis=1) * np.tile(correlations[::-1], 6)
    expected = [*map(quadrant, *limits[:-1].T, r), special.ndtr(limits[-1, 0])]  # one is alone
    params = [0.2, -0.5, 0.6, *correlations]
    assert_allclose(model.loglikeobs(params), np.log(expected), rtol=1e-9)


@pytest.mark.parametrize("correlation", [0.3, 0.45, 0.6, 0.75, 0.8, 0.85, 0.9, 0.925])
def test_each_rule_on_the_arc_agrees_with_owens_formula_at_its_limit(correlation):
    h, k, sign = (a.ravel() for a in np.meshgrid(np.r_[-4:4:41j], np.r_[-4:4:40j], [1.0, -1.0]))
    root = np.full(len(h), np.sqrt(1 - correlation**2))
    quick = orthant.log_cdf_alike(h, k, sign, correlation, root)
    owen = orthant.log_cdf(h, k, sign * correlation, root)
    assert_allclose(np.exp(quick), np.exp(owen), rtol=0, atol=1e-15)


def test_blocks_that_lack_some_levels_add_up_to_the_whole(monkeypatch):
    data = twins(100).assign(zyg=lambda data: data["pair"] % 4).iloc[:-1]
    whole = by_zygosity(data, cov_type="HC0")
    monkeypatch.setattr(bivariate, "BLOCK", 35)
    monkeypatch.setattr(bivariate, "blocks", lambda count: blocks(count, 35))
    assert_same_fit(by_zygosity(data, cov_type="HC0"), whole)


def test_derivatives():
    model = Bivariate.from_formula(FORMULA, twins(40).iloc[1:], correlation_by="zyg")
    for params in ([0.1, 0.3, 0.8, 0, 0.5], [1, -1, 0.5, -0.8, 0.94]):
        assert_derivatives(model, params)
    assert np.isnan(model.loglike([0, 0, 0, 0, 1]))


def test_one_positive_correlation_is_heckmans_model(study):
    data = study.drop([0, 3, 4])
    res = fit(data, model=Bivariate)
    heckman = fit(data, model=Heckman)
    assert_allclose([res.llf, res.llnull], [heckman.llf, heckman.llnull], rtol=1e-12)
    marginal = heckman.params.iloc[:3] / np.hypot(1, heckman.sigma)
    assert_allclose(res.params, [*marginal, heckman.correlation])
    limits = heckman.pair_effect().loc["correlation", ["ci_lower", "ci_upper"]]
    assert_allclose(res.conf_int().loc["correlation"], limits)
    assert_allclose(res.predict(data), heckman.predict(data))
    assert_allclose(pp.treatment_effects(res), pp.treatment_effects(heckman))
    assert (res.nobs, res.sample.incomplete) == (300, 3)


def test_it_recovers_a_negative_correlation_in_a_large_study():
    res = by_zygosity(twins(20_000))
    assert list(res.params.index) == ["Intercept", "treat", "x", DZ, MZ]
    assert (abs(res.params - [-0.3, 0.5, 0.4, -0.4, 0.75]) < 3 * res.bse).all()


def test_intervals_and_p_values_are_on_fishers_z():
    res = by_zygosity(twins(60))
    error = res.bse[MZ] / (1 - res.params[MZ] ** 2)
    fisher = np.arctanh(res.params[MZ])
    limits = np.tanh(stats.norm.interval(0.95, fisher, error))
    assert_allclose(res.conf_int().loc[MZ], limits)
    assert_allclose(res.pvalues[MZ], 2 * stats.norm.sf(fisher / error))
    assert f"{fisher / error:.3f}" in words(res)


def test_profile_limits_against_a_general_optimiser():
    res = by_zygosity(twins(120))
    for limit in res.conf_int(cols=MZ, method="profile").loc[MZ]:
        best = optimize.minimize(
            lambda rest, limit=limit: -res.model.loglike([*rest, limit]),
            res.params.iloc[:-1],
            jac=lambda rest, limit=limit: -res.model.score([*rest, limit])[:-1],
            bounds=[(-0.99, 0.99)] * 4,
        )
        assert 2 * (best.fun + res.llf) == pytest.approx(3.841459, abs=1e-5)


def test_the_test_of_equal_correlations():
    data = twins(correlations=(0.7, 0.4))
    res = by_zygosity(data)
    common = fit(data, model=Bivariate)
    statistic = 2 * (res.llf - common.llf)
    for test in (res.correlation_test, res.lr_test(common), res.lr_test(f"{MZ} = {DZ}")):
        assert (test.statistic, test.df) == (pytest.approx(statistic), 1)
    assert f"correlations are equal: statistic {statistic:.3f}, df 1" in words(res)
    assert "200 for DZ, 200 for MZ" in words(res)
    with pytest.raises(pp.UnsupportedError, match="only one correlation"):
        _ = common.correlation_test

    clustered = by_zygosity(data, cov_type="cluster", cov_kwds={"groups": "site"})
    values = clustered.params[[MZ, DZ]]
    gradient = [1, -1] / (1 - values**2)
    variance = gradient @ clustered.cov_params().loc[[MZ, DZ], [MZ, DZ]] @ gradient
    wald = np.diff(np.arctanh(values))[0] ** 2 / variance
    assert clustered.correlation_test.statistic == pytest.approx(wald)
    assert "Wald test that the correlations are equal" in words(clustered)


def test_fits_are_nested_only_if_their_levels_are():
    data = twins().assign(half=lambda d: d["pair"] < 200)
    res = by_zygosity(data)
    smaller = fit(data, "y ~ treat | pair", Bivariate)
    test = res.lr_test(smaller)
    assert (test.statistic, test.df) == (pytest.approx(2 * (res.llf - smaller.llf)), 2)
    other = Bivariate.from_formula("y ~ treat | pair", data, correlation_by="half").fit()
    with pytest.raises(pp.PairProbitError, match="nested"):
        res.lr_test(other)


def test_levels_keep_their_order_and_need_a_whole_pair():
    data = twins().drop(index=1)
    expected = by_zygosity(data)
    for stray in ("OS", None):  # the level of the lone member does not matter
        levels = pd.Categorical(data["zyg"].where(data.index > 0, stray), ["MZ", "OS", "no", "DZ"])
        res = by_zygosity(data.assign(zyg=levels))
        assert list(res.params.index[3:]) == [MZ, DZ]
        assert_allclose(res.params[expected.params.index], expected.params)
    codes = np.where(data["zyg"] == "MZ", 10.0, 2.0)
    res = Bivariate(data["y"], data[["treat", "x"]], data["pair"], correlation_by=codes).fit()
    assert list(res.params.index[3:]) == ["correlation[2]", "correlation[10]"]
    assert_same_fit(res, expected)


@pytest.mark.parametrize(("value", "fault"), [("MZ", "varies within 3"), (None, "missing.* id 3")])
def test_a_pair_must_have_one_level(value, fault):
    data = twins()
    data.loc[6, "zyg"] = value
    with pytest.raises(pp.DataError, match=f"'zyg'.*{fault}"):
        by_zygosity(data)
    assert by_zygosity(data[data["pair"] != 3]).nobs == 399


@pytest.mark.parametrize(
    ("cells", "end"), [((17, 12, 0, 9), 1), ((0, 12, 7, 9), -1), ((0, 12, 7, 0), -1)]
)
def test_a_correlation_that_runs_to_an_end(cells, end):
    with pytest.raises(pp.SeparationError, match=f"runs to {end}"):
        Bivariate.from_counts(*cells).fit()


@pytest.mark.parametrize("correlation", [1, -1])
def test_the_level_that_runs_to_an_end_is_named(correlation):
    data = twins(correlations=(correlation, 0.3))
    with pytest.raises(pp.SeparationError, match=rf"correlation\[MZ\] runs to {correlation}"):
        by_zygosity(data)
    assert fit(data, model=Bivariate).converged  # as the message advises
    assert by_zygosity(data[data["zyg"] == "DZ"]).converged


def test_a_local_peak_is_not_reported_when_an_end_is_higher():
    data = pp.simulation.simulate_pairs(25, 1.5, (-1, 1), coefs={"x": 1, "z": 0}, seed=42)
    with pytest.raises(pp.SeparationError, match="runs to 1"):
        fit(data, "y ~ treat + x + z | pair", Bivariate)


def test_a_peak_near_an_end_is_not_stepped_over():
    data = twins(100, (0.97, 0.97), seed=183)
    assert_allclose(fit(data, model=Bivariate).llf, fit(data, model=Heckman).llf)


@pytest.mark.parametrize("remove_data", [False, True])
def test_levels_are_saved(remove_data):
    res = by_zygosity(twins())
    stream = io.BytesIO()
    res.save(stream, remove_data)
    opened = res.load(io.BytesIO(stream.getvalue()))
    assert words(opened) == words(res) and opened.correlation_test == res.correlation_test
    if not remove_data:
        assert_same_fit(opened.model.fit(), res)


def test_weights_and_the_bootstrap_keep_the_levels():
    data = twins().assign(w=lambda d: d["pair"] % 3)
    twice = data[data["w"] == 2].assign(pair=lambda d: -d["pair"])
    res = Bivariate.from_formula(FORMULA, data, correlation_by="zyg", freq_weights="w").fit()
    assert_same_fit(res, by_zygosity(pd.concat([data[data["w"] > 0], twice], ignore_index=True)))
    _, spread, _ = res.bootstrap(40, seed=0)
    assert_allclose(spread, res.bse, rtol=0.4)


def test_the_command(run):
    data = twins()
    flags = "--correlation-by", "zyg", "--json"
    _, out, _ = run(data.to_csv(), "--model", "bivariate", *flags, formula=FORMULA)
    assert json.loads(out)["params"] == pytest.approx(by_zygosity(data).params.to_dict())
    code, _, err = run(data.to_csv(), "--model", "heckman", *flags, formula=FORMULA)
    assert code == 2 and "--correlation-by needs --model bivariate" in err


def test_unalike_members_have_average_effects_once_declared_a_cohort():
    rng = np.random.default_rng(0)
    errors = rng.multivariate_normal([0, 0], [[1, -0.7], [-0.7, 1]], 3000).ravel()
    data = pd.DataFrame({"pair": np.arange(6000) // 2, "treat": rng.integers(0, 2, 6000)})
    data["y"] = 0.5 * data["treat"] + errors > 0
    res = pp.BivariatePairedProbit.from_formula("y ~ treat | pair", data).fit()
    for design, said in [(None, "design='cohort'"), ("case-control", "only odds ratios")]:
        with pytest.warns(pp.InferenceWarning, match=said):
            assert pp.treatment_effects(res, design=design).isna().all(axis=None)
    effect = pp.treatment_effects(res, design="cohort").loc["ATE"]
    assert effect["ci_lower"] < special.ndtr(0.5) - 0.5 < effect["ci_upper"]
    assert_allclose(res.get_margeff(design="cohort").margeff, effect["estimate"])


def test_a_peak_near_zero_is_not_taken_if_an_end_of_the_range_fits_better():
    model = Bivariate.from_formula(FORMULA, twins(10, (0.7, 0.7), seed=1335))

    def best_at(correlation):
        found = optimize.minimize(lambda b: -model.loglike([*b, correlation]), np.zeros(3))
        return -found.fun

    assert best_at(-0.5) < best_at(-0.1) > best_at(0.3)
    assert best_at(-0.999) > best_at(-0.1) + 0.1
    with pytest.raises(pp.SeparationError, match="correlation"):
        model.fit()
