"""What each figure draws, against numbers that are worked out here."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import FORMULA, IPW, Logit, Probit, differences, fit, table_data
from known_studies import STUDIES
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pairprobit as pp
from pairprobit.plots.style import ratio_ticks

pytestmark = pytest.mark.filterwarnings("ignore::pairprobit.DroppedColumnWarning")

Z = stats.norm.ppf(0.975)


@pytest.fixture(autouse=True)
def close_figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def logit_of_differences(data, columns):
    """The conditional logit of pairs, as statsmodels' regression of ones on their differences."""
    gaps = differences(data, columns)
    signs = np.resize([1, -1], len(gaps))  # half are turned round, so that the outcome varies
    return sm.GLM(signs > 0, gaps.mul(signs, axis=0), sm.families.Binomial()).fit(tol=1e-13)


def wald(reference, vectors):
    """Each combination's estimate and limits."""
    value = vectors @ reference.params.to_numpy()
    error = np.sqrt(np.einsum("ij,jk,ik->i", vectors, reference.cov_params(), vectors))
    return np.column_stack([value, value - Z * error, value + Z * error])


def forest_of(ax):
    """Each row's label, and the marker and the line's ends at that label's height."""
    markers = next(line for line in ax.lines if line.get_marker() == "s")
    segments = np.array(ax.collections[0].get_segments())
    assert_allclose(markers.get_ydata(), ax.get_yticks())
    assert_allclose(segments[:, 0, 1], ax.get_yticks())
    numbers = np.column_stack([markers.get_xdata(), segments[:, :, 0]])
    return [label.get_text() for label in ax.get_yticklabels()], numbers


def curve_of(ax, which=0):
    """The points of a curve, with its height and the edges of its band there."""
    x, y = ax.lines[2 * which].get_data()
    band = pd.DataFrame(ax.collections[which].get_paths()[0].vertices).groupby(0)[1]
    return x, np.column_stack([y, band.min(), band.max()])


def title(ax):
    return " ".join(ax.get_title("left").split())


def test_the_forest_of_one_fit(study):
    ax = pp.plots.forest(fit(study, model=Logit))
    expected = np.exp(wald(logit_of_differences(study, ["treat", "x"]), np.eye(2)))
    labels, numbers = forest_of(ax)
    assert labels == ["treat", "x"]
    assert_allclose(numbers, expected, rtol=1e-6)
    assert ax.texts[1].get_text() == "{:#.3g} ({:#.3g}, {:#.3g})".format(*expected[1])
    assert ax.lines[0].get_xdata() == [1, 1]


def test_the_forest_of_a_comparison():
    _, logit, risk = pp.plots.forest(pp.compare("y ~ treat | pair", table_data(17, 40, 10, 33)))
    reach = Z * np.sqrt(1 / 40 + 1 / 10)
    assert_allclose(forest_of(logit)[1], np.log(4) + np.array([[0, -reach, reach]]))
    labels, numbers = forest_of(risk)
    reach = Z * np.sqrt((0.5 - 0.3**2) / 100)
    assert labels == ["IPW", "Plain ATE"]
    assert_allclose(numbers[0], [0.3, 0.3 - reach, 0.3 + reach], atol=1e-3)


def test_a_curve_along_the_variable(study):
    ax = pp.plots.contrast(fit(study, "y ~ poly(x, 2) + treat | pair", Logit), reference=0.5)
    reference = logit_of_differences(study.assign(x2=study["x"] ** 2), ["x", "x2", "treat"])
    x, numbers = curve_of(ax)
    expected = np.exp(wald(reference, np.column_stack([x - 0.5, x**2 - 0.25, 0 * x])))
    assert_allclose(numbers, np.clip(expected, *ax.get_ylim()), rtol=1e-6)
    assert_allclose(x[[0, -1]], study["x"].quantile([0.01, 0.99]), atol=0.1)
    assert (ax.get_xlabel(), ax.get_yscale()) == ("x", "log")
    assert title(ax) == "The effect of x, against x = 0.5"


def test_curves_along_a_modifier(study):
    res = fit(study, "y ~ treat * (site + sex) | pair", Logit)
    ax = pp.plots.contrast(res, at={"site": [10, 50]}, odds_ratios=False)
    products = study.assign(a=study["treat"] * study["site"], b=study["treat"] * study["sex"])
    reference = logit_of_differences(products, ["treat", "a", "b"])
    for sex in (0, 1):
        x, numbers = curve_of(ax, sex)
        expected = wald(reference, np.column_stack([x**0, x, sex * x**0]))
        assert_allclose(numbers, np.clip(expected, *ax.get_ylim()), atol=1e-6)
        dots = ax.lines[2 * sex + 1]
        assert_allclose(
            dots.get_xydata(), np.column_stack([x, expected[:, 0]])[np.isin(x, [10, 50])]
        )
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend == ["sex = 0", "sex = 1", "Outside the data"]
    assert ax.patches[0].get_x() == study["site"].max()


def test_a_profile_band_is_that_of_the_centred_coefficient(study):
    ax = pp.plots.contrast(fit(study, "y ~ treat * site | pair", Logit, firth=True), at={"site": 9})
    x, numbers = curve_of(ax)
    centred = fit(study, "y ~ treat * I(site - 9) | pair", Logit, firth=True)
    assert_allclose(numbers[x == 9][0, 1:], np.exp(centred.conf_int().loc["treat"]), rtol=1e-6)


def test_a_forest_of_contrasts(study):
    ax = pp.plots.contrast(fit(study, "y ~ C(g, Treatment('b')) | pair", Logit))
    dummies = study.join(pd.get_dummies(study["g"], dtype=float))
    labels, numbers = forest_of(ax)
    assert labels == ["g = a against b", "g = c against b"]
    assert_allclose(numbers, np.exp(wald(logit_of_differences(dummies, ["a", "c"]), np.eye(2))))


@pytest.mark.parametrize("seed", range(30))
def test_ticks_of_ratios_are_round_and_apart(seed):
    rng = np.random.default_rng(seed)
    low, high = np.exp(np.array([-1, 1]) * rng.uniform(0, 1, 2) * 10 ** rng.uniform(-3, 2))
    ticks = ratio_ticks(low, high)
    assert 1 in ticks and len(ticks) >= 2 and low <= ticks[0] and ticks[-1] <= high
    assert np.diff(np.log(ticks)).min() >= np.log(high / low) / 7.01


@pytest.mark.slow
def test_no_labels_overprint(study):
    formula = "y ~ C(g, Treatment('b')) | pair"
    res = fit(study, formula, Logit)
    panels = [
        pp.plots.forest(res),
        pp.plots.contrast(res),
        *pp.plots.forest(pp.compare(formula, study)),
    ]
    for ax in panels:
        ax.figure.draw_without_rendering()
        for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
            boxes = [label.get_window_extent() for label in labels]
            assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_different_variables_get_panels_of_their_own(study):
    table = pp.compare("y ~ sex * treat | pair", study)
    probit, heckman, logit, _ = pp.plots.forest(table)
    assert forest_of(heckman)[0] == ["Heckman"]
    assert title(probit) == title(logit) == "The effect of treat = 1 against 0 where sex = 0."
    assert title(heckman) == "The effect of sex = 1 against 0 where treat = 0."
    shared = pp.plots.forest(table, plt.subplots(3)[1])[0]  # one Axes for each scale
    assert " ".join(forest_of(shared)[0][1].split()) == "Heckman sex = 1 against 0 where treat = 0"
    table.attrs.clear()  # as when it is read back from a file
    assert forest_of(pp.plots.forest(table)[1])[0] == ["Heckman"]


def texts(ax):
    return [" ".join(text.get_text().split()) for text in ax.texts]


def test_a_comparison_keeps_its_level_and_whom_it_is_for(study):
    panels = pp.plots.forest(pp.compare("y ~ treat | pair", study, alpha=0.2, over="treated"))
    assert all("with 80% interval" in texts(ax) for ax in panels)
    assert title(panels[-1]) == "The average effect of treat. Averaged over the treated."


def test_a_comparison_keeps_its_cautions():
    table = pp.compare("y ~ treat | pair", table_data(0, 40, 10, 0), firth=True)
    for shown in (table, table.iloc[::-1], table[["scale", "estimate", "ci_lower", "ci_upper"]]):
        cautioned = {ax.get_xlabel(): "case-control" in title(ax) for ax in pp.plots.forest(shown)}
        assert [scale for scale, said in cautioned.items() if not said] == ["Log odds ratio"]
    lagged = STUDIES["lagged_outcome"]()
    panels = pp.plots.forest(pp.compare(lagged.formula, lagged.data))
    assert all("biased" in title(ax) for ax in panels)


def test_a_comparisons_rows_may_be_renamed(study):
    table = pp.compare("y ~ sex * treat | pair", study)
    expected = [title(ax) for ax in pp.plots.forest(table)]
    swapped = {"Heckman": "Conditional probit", "Conditional probit": "Heckman"}
    for renamed in (table.rename(index=str.upper), table.rename(index=swapped).round(2)):
        assert [title(ax) for ax in pp.plots.forest(renamed)] == expected


def test_the_profile_interval_and_parabola():
    ax = pp.plots.profile(Logit.from_counts(1, 12, 2, 1).fit(), alpha=0.1)
    _, parabola, interval = ax.lines
    x, y = parabola.get_data()
    assert_allclose(y, (x - np.log(6)) ** 2 / (1 / 12 + 1 / 2))
    cutoff = stats.chi2.ppf(0.9, 1)

    def excess(log_odds):
        top, held = stats.binom.logpmf(12, 14, [12 / 14, special.expit(log_odds)])
        return 2 * (top - held) - cutoff

    limits = [optimize.brentq(excess, *ends) for ends in [(-5, np.log(6)), (np.log(6), 9)]]
    assert_allclose(interval.get_xydata(), np.column_stack([limits, [cutoff] * 2]), rtol=1e-6)


def test_influence(study):
    ax = pp.plots.influence(fit(study, model=Logit), label=1)
    reference = logit_of_differences(study, ["treat", "x"])
    gaps = differences(study, ["treat", "x"])
    residuals = np.sqrt(-2 * special.log_expit(gaps @ reference.params))
    points = ax.collections[0]
    drawn = np.asarray(points.get_offsets())
    assert_allclose(drawn[:, 0], reference.get_influence().hat_matrix_diag, rtol=1e-6)
    assert_allclose(np.abs(drawn[:, 1]), residuals, rtol=1e-6)
    ranked = np.argsort(-np.asarray(reference.get_influence().cooks_distance[0]))[[0, 9]]
    without = [
        logit_of_differences(study[study["pair"] != gaps.index[i]], ["treat", "x"]) for i in ranked
    ]
    changes = [reference.params - refit.params for refit in without]
    first, tenth = [change @ np.linalg.solve(reference.cov_params(), change) for change in changes]
    assert_allclose(points.get_sizes()[ranked], [260, 10 + 250 * tenth / first], rtol=1e-5)
    assert ax.texts[0].get_text() == str(gaps.index[ranked[0]])
    assert_allclose(ax.texts[0].xy, drawn[ranked[0]], atol=1e-7)


def test_bounds():
    res = Probit.from_counts(170, 120, 20, 190).fit()
    ax = pp.plots.bounds(res, alpha=0.1)
    allowed = pp.effect_bounds(res, 0.1)
    value, error = res.params.iloc[0], res.bse.iloc[0]
    expected = [
        [value, *stats.norm.interval(0.9, value, error)],
        [np.nan, allowed.ci_lower, allowed.ci_upper],
    ]
    assert_allclose(forest_of(ax)[1], expected)
    assert_allclose(ax.collections[1].get_segments()[0], [[allowed.lower, 1], [allowed.upper, 1]])


def test_overlap_and_balance(study):
    study["x"] += 0.5 * study["treat"]
    res = fit(study, FORMULA, IPW)
    treated, control = (study.loc[study["treat"] == arm, "x"].to_numpy() for arm in (1, 0))
    propensity = logit_of_differences(study.assign(y=study["treat"]), ["x"])
    chance = special.expit(propensity.params["x"] * (treated - control))

    ax = pp.plots.overlap(res)
    bins = np.linspace(0, 1, 42)
    assert_allclose([bar.get_height() for bar in ax.containers[0]], np.histogram(chance, bins)[0])
    steps = ax.patches[-1].get_xy()[1:-1:2, 1]
    assert_allclose(steps, np.histogram(1 - chance, bins)[0])

    _, before, after = pp.plots.balance(res).lines
    spread = np.sqrt((treated.var(ddof=1) + control.var(ddof=1)) / 2)
    assert_allclose(before.get_xdata(), np.mean(treated - control) / spread, rtol=3e-3)
    weighted = np.average(treated - control, weights=1 / chance)
    assert_allclose(after.get_xdata(), weighted / spread, rtol=3e-3)
    assert (before.get_label(), after.get_label()) == ("Before weighting", "After weighting")


def test_power():
    """Against the exact test, summed over the number of discordant pairs."""
    (line, *_) = pp.plots.power(0.8, [20, 60], tau=(0, 0)).lines
    gain, loss = 0.5 * special.ndtr(0.8), 0.5 * special.ndtr(-0.8)
    for pairs, drawn in line.get_xydata():
        total, positive = np.ogrid[: int(pairs) + 1, : int(pairs) + 1]
        rejected = 2 * stats.binom.cdf(np.minimum(positive, total - positive), total, 0.5) <= 0.05
        chances = stats.binom.pmf(total, pairs, gain + loss)
        chances = chances * stats.binom.pmf(positive, total, gain / (gain + loss))
        assert drawn == pytest.approx((chances * rejected).sum(), abs=1e-6)


@pytest.mark.parametrize("name", sorted(set(pp.plots.__all__) - {"power", "case_control_power"}))
@pytest.mark.parametrize("model", [Logit, Probit])
def test_a_lasso_fit_has_no_interval_to_draw(study, name, model):
    lasso = model.from_formula(FORMULA, study).fit_regularized(alpha=0.01)
    with pytest.raises(pp.UnsupportedError):
        getattr(pp.plots, name)(lasso)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    "name",
    [
        "average_effect_bounds",
        "check_heterogeneity",
        "contrast",
        "e_value",
        "effect_bounds",
        "rosenbaum_bounds",
        "treatment_effects",
    ],
)
@pytest.mark.parametrize("model", [Logit, Probit])
def test_nor_any_analysis_that_needs_one(study, name, model):
    lasso = model.from_formula("y ~ treat | pair", study).fit_regularized(alpha=0.01)
    with pytest.raises(pp.UnsupportedError):
        getattr(pp, name)(lasso)
