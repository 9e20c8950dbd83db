"""Formulas mean what they say."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
from helpers import IPW, Heckman, Logit, Probit, SetLogit, assert_same_fit, fit
from numpy.testing import assert_allclose

import pairprobit as pp


def columns(data, terms):
    model = Heckman.from_formula(f"y ~ {terms} | pair", data, eval_env=1)
    return pd.DataFrame(model.exog, columns=model.exog_names[:-1]).drop(columns="Intercept")


@pytest.mark.parametrize(
    ("terms", "advice"),
    [
        *((t, "I(x**2)") for t in ("x + x**2", "x*x", "x + x:x", "w:x:x", "w*x*x", "x*(x + w)")),
        ("x + x**3", "I(x**3)"),
        ("x + np.abs(x)**2", "I(np.abs(x)**2)"),
        ("x - w", "I(x - w)"),
        ("2*x", "I(2 * x)"),
        ("strata(pair)", "'| pair'"),
        ("i.g", "C(g)"),
        ("ib2.w", "C(w, Treatment(2))"),
        ("c.x", "write x"),
        ("c.x#i.g", "a:b"),
        ("`blood lead`", 'Q("blood lead")'),
        ("as.factor(g)", "C(g)"),
        ("relevel(g, 'b')", "Treatment"),
        ("ifelse(x > 0, 1, 0)", "np.where"),
        ("poly(x, 2, raw=TRUE)", "Write True"),
        ("ns(x, knots=c(0, 1))", "Write a list"),
        ("splines::ns(x, 3)", "package's name"),
        ("d$x", "name alone: x"),
        ("is.na(x)", "x.isna()"),
        ("I(!sex)", "I(~a)"),
        ("(x + w)^2", "(a + b)**2"),
        (".", "List them"),
        ("cluster(site)", "cov_type='cluster'"),
        ("x:offset(w)", "cannot interact"),
        ("I(offset(w) + x)", "term of its own"),
    ],
)
def test_the_advice_shows_what_to_write(study, terms, advice):
    with pytest.raises(pp.FormulaError) as caught:
        fit(study, f"y ~ treat + {terms} | pair")
    assert advice in str(caught.value)


def test_operators_that_lose_nothing_still_work(study):
    expected = columns(study, "treat + x + treat:x")
    for terms in (
        "(treat + x)**2",
        "treat*treat*x",
        "(treat + x)*(treat + x)",
        "treat*x*w - w - treat:w - x:w - treat:x:w",
    ):
        pd.testing.assert_frame_equal(columns(study, terms), expected)
    assert columns(study.assign(**{"a#`!b": study["x"]}), 'treat + Q("a#`!b")').shape == (600, 2)


@pytest.mark.parametrize("dtype", [bool, "boolean", object, "bool[pyarrow]"])
@pytest.mark.parametrize(
    "term",
    [
        "I(a + b)",
        "I(a - b)",
        "I(-a)",
        "I(a * b + (x > 0))",
        "I(a + b > 1)",
        "np.add(a, b)",
        "I(a.add(b))",
    ],
)
def test_arithmetic_on_booleans_counts(study, dtype, term):
    numbers = study.assign(a=1 * (study["g"] == "a"), b=1 * (study.index % 3 == 0))
    flags = numbers.astype({"a": bool, "b": bool}).astype({"a": dtype, "b": dtype})
    assert_allclose(columns(flags, f"treat + {term}"), columns(numbers, f"treat + {term}"))


@pytest.fixture
def arms(study):
    arm = pd.Categorical(np.where(study["treat"], "drug", "placebo"), ["none", "placebo", "drug"])
    dose = pd.Categorical(study["g"].map({"a": 0, "b": 1, "c": 3}), range(4))
    return study.assign(arm=arm, dose=dose)


@pytest.mark.parametrize("reference", ["1", "'placebo'", "reference=-2"])
def test_a_position_is_among_the_declared_levels(arms, reference):
    formula = f"y ~ C(arm, Treatment({reference})) + x | pair"
    assert_same_fit(fit(arms, formula), fit(arms))
    assert_same_fit(fit(arms, formula, IPW), fit(arms, model=IPW))


def test_a_level_that_lost_its_rows_keeps_its_position(study):
    study["x"] = study["x"].where(study["g"] != "a")
    assert list(columns(study, "treat + x + C(g, Treatment(1))"))[-1].endswith("[T.c]")


@pytest.mark.parametrize(("reference", "stays"), [("0", "[T.3]"), ("2", "[T.0]")])
def test_the_next_level_takes_an_absent_references_place(arms, reference, stays):
    arms = arms[arms["dose"] != 0] if reference == "0" else arms
    with pytest.warns(pp.DroppedColumnWarning, match="takes the place of the reference"):
        res = fit(arms, f"y ~ treat + C(dose, Treatment({reference})) | pair")
    assert res.params.index[1].endswith(stays)


@pytest.mark.parametrize(
    "contrast", ["Poly", "Poly(scores=[0, 1, 2, 8])", "Sum", "Sum(omit=1)", "Diff"]
)
def test_other_contrasts_are_patsys_on_the_declared_levels(arms, contrast):
    with pytest.warns(pp.DroppedColumnWarning):
        ours = columns(arms, f"treat + C(dose, {contrast})")
    theirs = patsy.dmatrix(f"treat + C(dose, {contrast})", arms, return_type="dataframe")
    assert_allclose(ours, theirs[ours.columns])
    assert ours.shape[1] == 3 and not ours.columns[-1].endswith("Cubic")


@pytest.mark.parametrize("term", ["X", "I(X)", "I(X * 1.0)"])
def test_a_matrix_is_a_term_and_predicts_from_new_rows(study, term):
    X = np.column_stack([study["x"], study["x"] ** 2])
    X[7, 1], shuffled = np.nan, study.sample(frac=1, random_state=0)
    res = pickle.loads(pickle.dumps(fit(study, f"y ~ treat + {term} | pair")))
    expected = fit(study.drop(7), "y ~ treat + x + I(x**2) | pair")
    assert_same_fit(res, expected)
    with pytest.raises(pp.DataError, match="'X'"):
        res.predict(shuffled)
    new = dict(shuffled.items()) | {"X": np.column_stack([shuffled["x"], shuffled["x"] ** 2])}
    assert_allclose(res.predict(new), expected.predict(shuffled))
    assert_allclose(pp.treatment_effects(res), pp.treatment_effects(expected))


@pytest.mark.parametrize("term", ["I(held['v'])", "I(wide[0])", "times(w)", "np.array(listed)"])
def test_values_of_the_fitted_rows_are_never_paired_with_new_ones(study, term):
    v = study["x"].to_numpy()
    names = {
        "held": {"v": v},
        "wide": v[None],
        "listed": list(v),
        "times": lambda w: w.to_numpy() * v,
    }
    res = Probit.from_formula(f"y ~ treat + {term} | pair", study, eval_env=names).fit()
    with pytest.raises(pp.PairProbitError, match="new rows|no column 'listed'"):
        res.predict(study[::-1])


@pytest.mark.parametrize("dtype", [float, "Float64", object])
@pytest.mark.parametrize(
    "terms",
    [
        "x.fillna(0) + x.isna()",
        "np.nan_to_num(x) + np.isnan(x)",
        "np.where(pd.isna(x), 0, x) + I(~x.notna())",
    ],
)
def test_an_expression_that_meets_missing_values_keeps_their_rows(study, dtype, terms):
    gaps = study.assign(x=study["x"].where(study.index % 5 > 0).astype(dtype))
    filled = study.assign(x=study["x"] * (study.index % 5 > 0), gone=study.index % 5 == 0)
    res, expected = (
        fit(gaps, f"y ~ treat + {terms} | pair"),
        fit(filled, "y ~ treat + x + gone | pair"),
    )
    assert_same_fit(res, expected)
    assert_allclose(res.predict(gaps[:10]), expected.predict()[:10])


def test_rows_that_are_left_unfilled_are_dropped(study):
    study["z"] = study["x"].where(study.index % 3 > 0)
    study["x"] = study["x"].where(study.index % 5 > 0)
    assert fit(study, "y ~ treat + I(x.fillna(z) > 0) | pair").sample.missing_rows == 40
    assert fit(study, "y ~ treat + z.isna() + x | pair").sample.missing_rows == 120


@pytest.mark.filterwarnings("ignore::pairprobit.DroppedColumnWarning")
@pytest.mark.parametrize("model", [Probit, SetLogit])
@pytest.mark.parametrize(
    ("first", "other"),
    [
        ("cr(x, df=4) + treat", "treat + cr(x, df=4)"),
        ("sex*treat", "treat*sex"),
        ("sex*g", "g*sex"),
        ("h + x", "x + h"),
    ],
)
def test_the_order_of_terms_does_not_decide_whether_they_fit(study, model, first, other):
    study["h"] = study["g"].where(study.groupby("pair")["y"].transform("sum") != 2, "A")
    res = fit(study, f"y ~ {first} | pair", model)
    assert_allclose(res.llf, fit(study, f"y ~ {other} | pair", model).llf)
    assert res.model.treatment != "sex" and "against 'A'" not in str(res.summary())
    with pytest.raises(pp.DataError, match="cannot be estimated"):
        model.from_formula("y ~ sex*treat | pair", study, treatment="sex")


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (
            "poly(age2, 3)",
            [1.1988469598, 2.7433519290, 2.1919853887, -2.6305635811, -73.4107381004],
        ),
        (
            "ns(age2, df=3)",
            [1.1903217918, 0.3133681912, -1.5081632483, 0.3887378961, -73.4155959393],
        ),
        ("factor(induced)", [1.9858596515, 1.3804101205, 2.8313662822, -64.1972996812]),
    ],
)
def test_rs_functions_give_rs_coefficients_and_likelihood(infert, term, expected):
    infert["age2"] = infert["age"] + (infert.index + 1) % 7
    res = fit(infert, f"case ~ spontaneous + {term} | stratum", SetLogit)
    assert_allclose([*res.params, res.llf], expected, rtol=1e-6)
    few = infert[infert["stratum"] < 4]
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(few), res.predict()[few.index])


def test_a_natural_spline_is_linear_beyond_the_data(study):
    res = fit(study, "y ~ treat + ns(x, 4) | pair")
    index = res.predict({"treat": 0, "x": [5, 7, 9]}, which="linear")
    assert_allclose(np.diff(index, 2), 0, atol=1e-10)


def test_a_contrast_matrix_predicts_after_saving(study):
    coding = patsy.ContrastMatrix(np.array([[-1, 0], [0.5, 1], [0.5, -1]]), ["[first]", "[second]"])
    res = Logit.from_formula(
        "y ~ treat + C(g, coding) | pair", study, eval_env={"coding": coding}
    ).fit()
    expected = res.predict()[:6]
    res.remove_data()
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(study[:6]), expected)


@pytest.mark.slow
def test_a_thousand_terms_and_the_limits_beyond():
    rng, names = np.random.default_rng(0), [f"v{j}" for j in range(1000)]
    data = pd.DataFrame(rng.standard_normal((2400, 1000)), columns=names).assign(y=[0, 1] * 1200)
    data["pair"] = data.index // 2
    assert Logit.from_formula(f"y ~ {' + '.join(names)} | pair", data).exog_names == names
    flags = data.assign(**{name: data[name] > 0 for name in names[:20]})
    for terms in (
        "*".join(names[:20]),
        f"({'+'.join(names[:40])})**6",
        ":".join(names[:20]),
        "+".join(f"u{j}" for j in range(2500)),
    ):
        with pytest.raises(pp.FormulaError, match="over 2,000"):
            fit(flags, f"y ~ {terms} | pair")


def test_levels_that_are_written_alike_are_refused(study):
    data = study.assign(g=pd.Series([1, "1", "b"] * (len(study) // 3), dtype=object))
    with pytest.raises(pp.DataError, match=r"'C\(g\)' has both 1 and '1'"):
        Logit.from_formula("y ~ treat + C(g) | pair", data)
    mended = Logit.from_formula("y ~ treat + C(g) | pair", data.astype({"g": str}))
    assert mended.exog_names == ["treat", "C(g)[T.b]"]
