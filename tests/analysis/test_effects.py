import numpy as np
import pytest
from helpers import FORMULA, Heckman, Logit, Probit, fit, jacobian, normal_cells, repeated
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import pairprobit as pp


def test_the_papers_risk_ratios(lead, leukaemia):
    effects = pp.treatment_effects(fit(lead, "high_lead ~ exposed | pair"), (0, np.sqrt(0.1257)))
    assert list(effects.columns) == ["estimate", "std_err", "ci_lower", "ci_upper"]
    assert_allclose(effects.loc["risk_ratio", "estimate"], 1.653, atol=1e-3)
    effects = pp.treatment_effects(fit(leukaemia, "long_remission ~ treated | pair"), stats.norm())
    assert_allclose(effects.loc["risk_ratio", "estimate"], 1.337, atol=1e-3)


def test_a_saturated_heckman_fit_gives_the_plain_ate():
    effects = pp.treatment_effects(Heckman.from_counts(17, 12, 2, 2).fit())
    assert_allclose(effects["estimate"], [10 / 33, 29 / 19])
    assert_allclose(
        effects["std_err"], [np.sqrt(14 - 100 / 33) / 33, 29 / 19 * np.sqrt(14 / 29 / 19)]
    )


@pytest.mark.parametrize("model", [Probit, Heckman])
@pytest.mark.parametrize(
    "terms",
    ["treat * x", "treat + x + I(treat * x)", "C(treat) * x", "I(treat > 0) * x", "arm * x"],
)
def test_interactions_by_the_delta_method(study, model, terms):
    study["arm"] = study["treat"].map({0: "control", 1: "drug"})
    res, x = fit(study, f"y ~ {terms} | pair", model), study["x"].to_numpy()

    def effects(params):
        mean, effect, slope, extra, sd = params if model is Heckman else (-0.5, *params, 2)
        index = mean + slope * x + np.outer([0, 1], effect + extra * x)
        off, on = special.ndtr(index / np.hypot(1, sd)).mean(axis=1)
        return np.array([on - off, on / off])

    found = pp.treatment_effects(res, None if model is Heckman else (-0.5, 2))
    gradient = jacobian(effects, res.params)
    assert_allclose(found["estimate"], effects(res.params))
    assert_allclose(
        found["std_err"] ** 2, np.diag(gradient @ res.cov_params() @ gradient.T), rtol=1e-6
    )


@pytest.mark.parametrize(
    ("tau", "same"),
    [
        (stats.norm(1, 3), (1, 3)),
        (stats.norm(0.3, 1e-9), (0.3, 0)),
        (stats.Normal(mu=-1, sigma=40), (-1, 40)),
        (
            stats.Mixture(
                [stats.Normal(mu=-6, sigma=9), stats.Normal(mu=6, sigma=3)], weights=[0.3, 0.7]
            ),
            pp.Mixture([(-6, 9), stats.norm(6, 3)], [0.3, 0.7]),
        ),
        (stats.bernoulli(0.25), pp.Mixture([(0, 0), (1, 0)], [0.75, 0.25])),
    ],
)
def test_distributions_agree_with_their_equals(study, tau, same):
    res = fit(study)
    assert_allclose(pp.treatment_effects(res, tau), pp.treatment_effects(res, same), rtol=1e-6)


@pytest.mark.parametrize("tau", [stats.cauchy(), stats.uniform(-4, 8), stats.expon(-2)])
def test_other_distributions_by_their_density(tau):
    res = Probit.from_counts(17, 12, 2, 2).fit()

    def gain(t):
        return (special.ndtr(t + res.params["treat"]) - special.ndtr(t)) * tau.pdf(t)

    expected = integrate.quad(gain, *np.clip(tau.support(), -12, 12))[0]
    assert_allclose(pp.treatment_effects(res, tau).loc["ATE", "estimate"], expected, rtol=1e-7)


def test_the_default_tau_is_fitted_with_the_effect_held():
    cells = np.array([40, 25, 6, 60])
    res = Probit.from_counts(*cells).fit()
    effect = res.params["treat"]
    best = optimize.minimize(lambda p: -cells @ np.log(normal_cells(effect, *p)), [0, 1], tol=1e-10)
    expected = pp.treatment_effects(res, tuple(np.r_[best.x[0], abs(best.x[1])]))
    assert_allclose(pp.treatment_effects(res)["estimate"], expected["estimate"], rtol=1e-5)


def test_errors_with_a_fitted_tau_match_the_spread_in_simulation():
    draws = []
    for seed in range(800):
        data = pp.simulation.simulate_pairs(500, 1, (-1.5, 2), coefs={"x": 0.5}, seed=seed)
        res = Probit(data["y"], data[["treat", "x"]], data["pair"]).fit(
            cov_type=["nonrobust", "HC0"][seed % 2]
        )
        draws.append(pp.treatment_effects(res).to_numpy()[:, :2])
    draws = np.array(draws)
    for errors in (draws[::2, :, 1], draws[1::2, :, 1]):
        assert_allclose(errors.mean(axis=0), draws[..., 0].std(axis=0), rtol=0.08)


@pytest.mark.parametrize("model", [Probit, Heckman])
def test_weights_clusters_and_shifts(study, model):
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}
    weighted = model.from_formula(FORMULA, study.assign(x=study["x"] * 1e6 + 1e9), freq_weights="w")
    expected = pp.treatment_effects(fit(repeated(study), model=model, **options))
    assert_allclose(pp.treatment_effects(weighted.fit(**options)), expected, rtol=1e-6)


def test_refusals(study):
    for res, tau, message in [
        (fit(study, model=Logit), None, "not a fit of ConditionalPairedLogit"),
        (fit(study, model=Heckman), (0, 1), "Leave out tau"),
        (fit(study, "y ~ x | pair"), None, "binary"),
        (fit(study, "y ~ I(x > 0) + x | pair"), None, "own column"),
        (fit(study), (0, -1), "tau must be"),
        (fit(study), stats.t, "tau must be"),
        (fit(study), (-60, 1), "never occurs"),
    ]:
        with pytest.raises(pp.PairProbitError, match=message):
            pp.treatment_effects(res, tau)
    with pytest.warns(pp.InferenceWarning, match="no concordant"):
        pp.treatment_effects(Probit.from_counts(0, 12, 2, 0).fit())
