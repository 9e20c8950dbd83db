import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import Heckman, fit, paper_link
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import pairprobit as pp
from pairprobit.simulation import monte_carlo, reproduce, simulate_pairs


def small_study(**options):
    return monte_carlo(
        lambda rng: simulate_pairs(25, seed=rng),
        {"probit": lambda d: pp.ConditionalPairedProbit.from_formula("y ~ treat | pair", d).fit()},
        {"treat": 1},
        reps=30,
        seed=3,
        **{"progress": False} | options,
    )


def test_the_generator_follows_its_model():
    options = {"coefs": {"x": -0.5}, "assignment": lambda a, b: a[:, 0] > b[:, 0] - 1, "seed": 0}
    data = simulate_pairs(20_000, 0.7, (-1, 1.5), **options)
    res = fit(data, model=Heckman)
    assert (abs(res.params - [-1, 0.7, -0.5, 1.5]) < 3 * res.bse).all()
    x = data["x"].to_numpy()
    assert (data["treat"][::2] == (x[::2] > x[1::2] - 1)).all()
    pd.testing.assert_frame_equal(data, simulate_pairs(20_000, 0.7, (-1, 1.5), **options))


@pytest.mark.parametrize(
    "tau",
    [
        stats.t(1),
        pp.Mixture([(-6, 9), stats.expon()], [0.3, 0.7]),
        stats.Mixture([stats.Normal(), stats.Uniform(a=2, b=3)]),
    ],
)
def test_any_distribution_of_tau(tau):
    sf = getattr(tau, "sf", None) or tau.ccdf
    assert (
        stats.kstest(simulate_pairs(2000, tau=tau, seed=1)["tau"][::2], lambda t: 1 - sf(t)).pvalue
        > 0.01
    )


def test_bad_designs_are_refused():
    for options in (
        {"assignment": 1.5},
        {"coefs": [1, 2], "covariates": lambda rng, n: (np.ones(n), np.ones(n))},
        {"coefs": {"y": 1}},
        {"tau": "normal"},
    ):
        with pytest.raises(pp.PairProbitError):
            simulate_pairs(10, **options)


def test_figures_and_their_errors_on_a_normal_mean():
    import statsmodels.api as sm

    estimators = {"mean": lambda y: sm.OLS(y, pd.DataFrame({"mu": np.ones(25)})).fit()}
    found = monte_carlo(
        lambda rng: rng.normal(0.1, 1, 25), estimators, {"mu": 0}, 400, seed=0, progress=False
    )
    row = found.table.loc["mean", "mu"]
    covers = stats.nct.cdf(stats.t.ppf([0.025, 0.975], 24), 24, 0.5) @ [-1, 1]
    for name, truth in {
        "bias": 0.1,
        "se": 0.2,
        "rmse": np.hypot(0.1, 0.2),
        "coverage": covers,
    }.items():
        assert abs(row[name] - truth) < 3 * row[f"{name}_mcse"]
    assert_allclose(row[["bias_mcse", "se_mcse"]], [0.2 / 20, 0.2 / np.sqrt(800)], rtol=0.15)


def test_failures_are_counted():
    found = small_study()
    row = found.table.iloc[0]
    assert row["separated"] > 0 and row[["fitted", "separated", "failed"]].sum() == 30
    broken = monte_carlo(lambda rng: 0, {"bad": lambda d: 1 / d}, {"treat": 1}, 3, progress=False)
    assert broken.table["failed"].tolist() == [3] and "ZeroDivisionError" in str(broken)


@pytest.mark.slow
def test_the_same_numbers_for_any_n_jobs(capsys):
    parallel = small_study(n_jobs=2, progress=True)
    pd.testing.assert_frame_equal(parallel.estimates, small_study().estimates, check_exact=True)
    assert "/30" in capsys.readouterr().err


@pytest.mark.slow
def test_the_same_numbers_on_a_dask_cluster():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Dask's own, of ports and sockets
        from distributed import Client, LocalCluster

        options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
        with (
            LocalCluster(dashboard_address=None, **options) as cluster,
            Client(cluster) as client,
            joblib.parallel_config(backend="dask"),
        ):
            found = small_study()
            assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    pd.testing.assert_frame_equal(found.estimates, small_study().estimates, check_exact=True)


@pytest.mark.slow
def test_the_whole_paper_in_brief():
    figures = reproduce(reps=3, progress=False)
    assert figures["published"].count() == 541 and figures["table"].nunique() == 8
    assert figures["failed"].sum() == 0
    applications = figures[figures["tau"] == ""]
    assert applications["verdict"].tolist() == ["agrees"] * 9 + ["erratum"]
    alone = reproduce(6, 3, progress=False)
    assert alone["ours"].tolist() == figures.loc[figures["table"] == "6", "ours"].tolist()
    ipw = alone.query("estimator == 'ipw' and effect == 1 and statistic == 'bias'")["ours"]
    assert_allclose(ipw.diff().iloc[1], 1 - 0.111, atol=5e-4)


@pytest.mark.slow
def test_table_5_shows_the_true_conditional_logit():
    figures = reproduce(5, 30, progress=False).query("effect == 1 and statistic == 'bias'")
    logit = figures[figures["estimator"] == "logit"]
    assert (logit["verdict"] == "erratum").all() and logit["ours"].between(0.55, 1.15).all()
    assert (figures.loc[figures["estimator"] == "probit", "verdict"] == "agrees").all()


@pytest.mark.parametrize(
    ("pairs", "tau", "effect", "bias", "rmse"),
    [(5000, stats.t(1), 1.5, -0.037, 0.066), (1000, stats.uniform(-4, 8), -1, -0.009, 0.121)],
)
def test_the_exact_figures_in_the_errata_of_table_1(pairs, tau, effect, bias, rmse):
    def chance(sign):
        def integrand(t):
            return special.ndtr(sign * (t + effect)) * special.ndtr(-sign * t) * tau.pdf(t)

        return integrate.quad(integrand, *np.clip(tau.support(), -10, 10))[0]

    wins, losses = chance(1), chance(-1)
    a, b = np.meshgrid(
        *(np.arange(*stats.binom.ppf([1e-7, 1 - 1e-9], pairs, p)) + 1 for p in (wins, losses))
    )
    weights = stats.binom.pmf(a, pairs, wins) * stats.binom.pmf(b, pairs - a, losses / (1 - wins))
    grid = np.linspace(-4, 4, 8001)
    errors = np.interp(a / (a + b), paper_link(grid), grid) - effect
    assert_allclose(
        [(weights * errors).sum(), np.sqrt((weights * errors**2).sum())], [bias, rmse], atol=6e-4
    )


class Answer:
    """Results of the kind that statsmodels' likelihood models give, with no `converged`."""

    def __init__(self, estimate, limits=(0, 2), converged=True):
        self.params = pd.Series({"treat": estimate})
        self.limits = limits
        self.mle_retvals = {"converged": converged}

    def conf_int(self, alpha):
        return np.array([self.limits])


def in_turn(*answers):
    left = list(answers)
    fitters = {"mine": lambda data: left.pop(0)}
    return monte_carlo(lambda rng: 0, fitters, {"treat": 1}, len(left), n_jobs=1, progress=False)


def test_an_infinite_or_unconverged_estimate_is_a_failure_in_every_view():
    study = in_turn(Answer(1), Answer(np.inf), Answer(9, converged=False), Answer(2))
    assert study.estimates["status"].tolist() == ["fitted", "failed", "failed", "fitted"]
    assert study.table[["bias", "fitted", "failed"]].to_numpy().tolist() == [[0.5, 2, 2]]
    assert "mine first failed with an estimate of inf for treat." in repr(study)


def test_a_coverage_says_when_it_leaves_fits_out():
    study = in_turn(Answer(1), Answer(1, (np.nan, np.nan)), Answer(1, (0, np.nan)), Answer(1))
    assert study.table["coverage"].item() == 1
    assert "no interval for treat in 2 of its 4 fits" in repr(study)
    assert "no interval" not in repr(in_turn(Answer(1), Answer(2)))
    assert "no interval" not in repr(in_turn({"treat": 1}, {"treat": 2}))
