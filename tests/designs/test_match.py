"""`match`, against MatchIt, a plain search and brute force."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import pairprobit as pp

COVARIATES = ["age", "educ", "race", "married", "nodegree", "re74", "re75"]
FORMULA = "treat ~ " + " + ".join(COVARIATES)


def quietly(*args, **options):
    with warnings.catch_warnings(action="ignore", category=pp.PairProbitWarning):
        return pp.match(*args, **options)


def partners(sets):
    """Each treated subject's controls."""
    members = sets.groupby("set")["subject"].agg(list)
    return {treated: controls for treated, *controls in members}


def people(count, seed, share=0.3):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(count, 2)), columns=["a", "b"])
    data["site"] = rng.choice(["north", "south"], count)
    data["treat"] = (data["a"] / 2 + rng.logistic(size=count)).rank(pct=True) > 1 - share
    return data


def distances(data, distance="propensity", caliper=None, exact=None, formula="a + b"):
    """Between all rows, from statsmodels and scipy; infinite where a match is not allowed."""
    logit = smf.logit(f"I(1 * treat) ~ {formula}", data).fit(disp=0).fittedvalues.to_numpy()
    found = gaps = np.abs(logit[:, None] - logit)
    if distance == "mahalanobis":
        x = data[["a", "b"]]
        within = x - x.groupby(data["treat"]).transform("mean")
        found = cdist(x, x, "mahalanobis", VI=np.linalg.inv(within.cov()))
    allowed = gaps <= (caliper or np.inf) * logit.std(ddof=1)
    if exact:
        allowed &= data[exact].to_numpy()[:, None] == data[exact].to_numpy()
    return np.where(allowed, found, np.inf), logit


@pytest.mark.parametrize(
    ("name", "options"),
    {
        "plain": {},
        "two": {"controls": 2},
        "caliper": {"caliper": 0.2, "controls": 3},
        "exact": {"exact": ["married", "nodegree"], "caliper": 0.3},
        "replace": {"replace": True, "controls": 2},
        "mahalanobis": {"distance": "mahalanobis", "controls": 2},
        "mahalanobis_replace": {"distance": "mahalanobis", "replace": True, "exact": "race"},
        "mahalanobis_caliper": {"distance": "mahalanobis", "caliper": 0.25},
    }.items(),
)
def test_sets_are_matchits_but_for_ties(lalonde, from_r, name, options):
    """Two controls tie if they are alike, or differ from the treated in opposite directions."""
    if name == "mahalanobis":  # where such a tie would change later choices too
        lalonde = lalonde.assign(age=lalonde["age"] + np.sqrt(lalonde.index + 1) / 100)
    x = pd.get_dummies(lalonde[COVARIATES]).to_numpy(float)

    def links(sets):
        couples = [(one, other) for one in sets for other in sets[one] if other >= 0]
        return sorted((*x[one], *np.abs(x[one] - x[other])) for one, other in couples)

    ours = partners(quietly(FORMULA, lalonde, **options))
    assert links(ours) == links(dict(enumerate(from_r["matches"][name])))


@pytest.mark.parametrize("distance", ["propensity", "mahalanobis"])
@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize(("caliper", "exact"), [(None, None), (0.05, None), (0.3, "site")])
def test_nearest_is_a_plain_greedy_search(distance, replace, caliper, exact):
    data = people(2500 if distance == "mahalanobis" else 300, seed=1, share=0.4)
    gaps, logit = distances(data, distance, caliper, exact)
    order = np.flatnonzero(data["treat"])
    gaps[:, order] = np.inf
    if distance == "propensity" or caliper:
        order = order[np.argsort(-logit[order])]
    expected = {}
    for treated in np.tile(order, 2):
        control = gaps[treated].argmin()
        if np.isfinite(gaps[treated, control]):
            expected.setdefault(treated, []).append(control)
            gaps[treated if replace else slice(None), control] = np.inf
    options = {"distance": distance, "replace": replace, "caliper": caliper, "exact": exact}
    assert partners(quietly("treat ~ a + b", data, controls=2, **options)) == expected


def awkward(kind, rng):
    """Covariates that are hard for a tree, and arms in which the controls run out."""
    data = people(int(rng.integers(1500, 2500)), rng, share=rng.uniform(0.15, 0.6))
    if kind == "rounded":
        data[["a", "b"]] = (data[["a", "b"]] * rng.choice([1, 10])).round()
    if kind == "skewed":
        data["b"] = np.exp(3 * data["b"]) * (rng.random(len(data)) < 0.5)
    if kind == "treated alike":
        data.loc[data["treat"], ["a", "b"]] = 0.5
    if kind == "small strata":
        data["site"] = rng.integers(0, 400, len(data))
    return data


@pytest.mark.parametrize("kind", ["rounded", "skewed", "treated alike", "small strata"])
@pytest.mark.parametrize("seed", range(6))
def test_each_control_is_the_nearest_that_was_free(kind, seed):
    rng = np.random.default_rng([seed, len(kind)])
    data = awkward(kind, rng)
    replace, count = seed % 3 == 0, [3, 1, 2, 12, 3, 11][seed]
    options = {"distance": "mahalanobis", "exact": "site" if seed % 2 else None}
    sets = partners(quietly("treat ~ a + b", data, controls=count, replace=replace, **options))
    gaps, _ = distances(data, **options)
    treated = np.flatnonzero(data["treat"])
    gaps[:, treated] = np.inf
    for turn, one in itertools.product(range(count), treated):
        least = gaps[one].min()
        assert (turn < len(sets.get(one, []))) == np.isfinite(least)
        if np.isfinite(least):
            assert gaps[one, sets[one][turn]] <= least + 1e-9
            gaps[one if replace else treated, sets[one][turn]] = np.inf


@pytest.mark.parametrize("replace", [False, True])
def test_everybody_is_equally_near_if_no_covariate_varies(replace):
    data = pd.DataFrame({"treat": [1] * 3 + [0] * 7, "x": 2.0})
    sets = pp.match("treat ~ x", data, distance="mahalanobis", controls=2, replace=replace)
    assert list(sets["treat"]) == [1, 0, 0] * 3 and sets["subject"].is_unique


@pytest.mark.parametrize("seed", range(12))
def test_optimal_is_the_best_of_all_matchings(seed):
    data = people(9, 100 + seed, share=1 / 3)
    data.loc[data["treat"].idxmin(), ["a", "b"]] = data.loc[data["treat"], ["a", "b"]].mean()
    count = 1 + seed % 2
    options = {
        "distance": ["propensity", "mahalanobis"][seed // 2 % 2],
        "caliper": [None, 0.8, 1.5][seed % 3],
        "exact": "site" if seed > 7 else None,
    }
    gaps, _ = distances(data, **options)
    treated = np.flatnonzero(data["treat"])
    controls = np.flatnonzero(~data["treat"])

    def merit(sets):
        lacking = [-sum(len(own) > turn for own in sets.values()) for turn in range(count)]
        return *lacking, sum(gaps[one, other] for one in sets for other in sets[one])

    merits = []
    for owners in itertools.product([*treated, -1], repeat=len(controls)):
        sets = {one: controls[np.equal(owners, one)] for one in treated}
        if max(map(len, sets.values())) <= count and np.isfinite(merit(sets)[-1]):
            merits.append(merit(sets))
    found = quietly("treat ~ a + b", data, method="optimal", controls=count, **options)
    assert_allclose(merit(partners(found)), min(merits), rtol=1e-6)
    assert found["subject"].is_unique


def test_optimal_states_its_limit():
    data = people(8000, 1, share=0.5)
    with pytest.raises(pp.DataError, match="limited to 10,000,000.*4,000 treated.*exact="):
        pp.match("treat ~ a", data, method="optimal")
    data["block"] = np.arange(8000) % 100
    assert len(quietly("treat ~ a", data, method="optimal", exact="block")) > 7000


@pytest.mark.parametrize("formula", ["a * site", "site:a", "a + I(2 * a) + np.exp(b)"])
def test_the_score_is_that_of_the_formula(formula):
    data = people(12_000, 2, share=0.01)
    logit = smf.logit(f"I(1 * treat) ~ {formula.replace('I(2 * a) + ', '')}", data).fit(disp=0)
    scores = logit.fittedvalues.to_numpy()
    controls = np.flatnonzero(~data["treat"])
    for treated, (control,) in partners(pp.match(f"treat ~ {formula}", data, replace=True)).items():
        assert control == controls[np.abs(scores[controls] - scores[treated]).argmin()]


@pytest.mark.parametrize(
    "options",
    [{}, {"replace": True}, {"distance": "mahalanobis"}, {"method": "optimal"}],
    ids=str,
)
def test_ties_are_not_broken_by_the_order_of_the_rows(options):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"x": rng.integers(0, 3, 3000), "y": rng.integers(0, 2, 3000)})
    data["treat"] = rng.random(3000) < 0.1 + 0.05 * data["x"]
    data = data.sort_values("y")
    sets = pp.match("treat ~ x", data, **options)
    assert sets["subject"].is_unique  # even with replacement, equal controls take turns
    assert (sets.groupby("set")["x"].nunique() == 1).all()
    assert abs(sets.loc[~sets["treat"], "y"].mean() - 0.5) < 0.07
    assert_frame_equal(sets, pp.match("treat ~ x", data, **options))


def test_the_sets_do_not_depend_on_the_number_of_threads():
    """Whole numbers give many ties, and wide tables are summed on several threads."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"age": rng.integers(18, 90, 20_000), "town": rng.integers(0, 40, 20_000)})
    data["treat"] = rng.random(20_000) < 0.3
    found = []
    for count in (1, 2):
        with threadpool_limits(count):
            found.append(quietly("treat ~ age + C(town)", data, distance="mahalanobis", caliper=1))
    assert_frame_equal(*found)


def test_who_was_left_out_and_why():
    data = pd.DataFrame({"treat": [1] * 5 + [0] * 5, "x": [1, 1.01, 9, 3, 5, 1.02, 3, 4, 2, 0]})
    data["site"] = list("aaabaaaaaa")
    data["rare"] = np.arange(10) == 4
    with pytest.warns(pp.DroppedPairsWarning, match="4 of 5 treated got no set.*widen caliper="):
        sets = pp.match("treat ~ x + rare", data, caliper=0.1, exact="site")
    assert partners(sets) == {1: [5]}
    assert sets.attrs["unmatched"] == {
        "the propensity score is 1, as no control has such covariates": [4],
        "there is no control with the same 'site'": [3],
        "there is no control within the caliper": [2],
        "every suitable control was already taken": [0],
    }


def test_a_category_of_controls_alone_does_not_widen_the_caliper():
    data = people(400, 4)
    extra = people(40, 5).assign(treat=False, site="west")
    formula = "treat ~ a + b + site"
    with_extra = quietly(formula, pd.concat([data, extra]), caliper=0.02)
    assert partners(with_extra) == partners(quietly(formula, data, caliper=0.02))


def test_the_table_is_plain_and_the_input_is_unchanged(lalonde):
    data = lalonde.set_index("rownames").astype({"race": "category"})
    before = data.copy()
    sets = pp.match(FORMULA, data)
    assert type(sets) is pd.DataFrame and list(sets) == [*lalonde, "set", "subject"]
    assert_frame_equal(
        sets.iloc[:, :-2], data.reset_index().iloc[sets["subject"]].reset_index(drop=True)
    )
    assert_frame_equal(data, before)
    assert partners(pp.match(FORMULA, lalonde.to_dict("list"))) == partners(sets)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"set": 1}, {}, "column called 'set'.*Rename"),
        ({"subject": 1}, {}, "column called 'subject'"),
        ({"a": lambda d: d["a"].mask(d.index == 6)}, {}, "'a' is missing in row 7.*drop"),
        ({"a": lambda d: d["a"].mask(d.index == 6, np.inf)}, {}, "'a' is infinite"),
        ({"site": None}, {"exact": "site"}, "'site' is missing in 50 rows"),
        ({}, {"exact": "sites"}, "no column 'sites'. Did you mean 'site'"),
        ({"treat": 1}, {}, "'treat' is the same in every row"),
        ({"treat": np.arange(50) % 3}, {}, r"must be 0/1.*I\(treat == 2\)"),
        ({"a": lambda d: 1 * d["treat"]}, {}, "predict 'treat' perfectly"),
        ({}, {"caliper": 1e-9}, "None of the treated.*within the caliper.*widen caliper="),
        ({}, {"caliper": -1}, "caliper must be a positive"),
        ({}, {"controls": 0}, "controls must be a whole number"),
        ({}, {"method": "full"}, "method must be one of"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(pp.PairProbitError, match=message):
        pp.match("treat ~ a + b", people(50, 1).assign(**change), **options)
