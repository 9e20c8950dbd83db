"""Data as users bring it."""

from decimal import Decimal

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pyarrow as pa
import pytest
from helpers import FORMULA, IPW, MODELS, Heckman, Logit, Probit, assert_same_fit, fit, repeated
from numpy.testing import assert_allclose

import pairprobit as pp

IDS = {
    "text": lambda p: "p" + p.astype(str),
    "float": lambda p: p / 2,
    "dates": lambda p: pd.Timestamp("2020-01-01") + pd.to_timedelta(p, "D"),
    "zoned dates": lambda p: pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(p, "D"),
    "unused categories": lambda p: pd.Categorical(p, range(-5, 900)),
    "long": lambda p: p + 2**62,
    "nullable": lambda p: (p + 2**62).astype("Int64"),
    "arrow": lambda p: p.astype(str).astype(pd.ArrowDtype(pa.string())),
    "mixed": lambda p: [i if i % 2 else str(i - 1) + "a" for i in p],
}
OUTCOMES = {
    **{str(t): lambda y, t=t: y.astype(t) for t in (float, bool, object, "uint8", "category")},
    **{t: lambda y, t=t: y.astype(t) for t in ("Int64", "boolean", "Float32", "int8[pyarrow]")},
    "arrow bool": lambda y: (y == 1).astype("bool[pyarrow]"),
    "yes/no": lambda y: y.map({1: " Yes", 0: "NO "}),
    "y/n": lambda y: y.map({1: "y", 0: "N"}).astype("string"),
    "true/false": lambda y: pd.Categorical(y.map({1: "TRUE", 0: "false"}), ["TRUE", "false"]),
}


@pytest.mark.parametrize("kind", IDS)
@pytest.mark.parametrize("model", [Probit, Heckman])
def test_any_order_index_and_ids(study, kind, model):
    changed = study.assign(pair=IDS[kind](study["pair"])).sample(frac=1, random_state=1)
    changed.index = np.arange(600) % 7
    before = changed.copy()
    res = fit(changed, model=model)
    assert_same_fit(res, fit(study, model=model))
    assert res.sample.groups == 300
    assert res.predict(changed).index.equals(changed.index)
    pd.testing.assert_frame_equal(changed, before)


def test_ids_in_two_columns_or_in_the_index(study):
    split = study.assign(ward=study["pair"] // 10, bed=(study["pair"] % 10).astype(str))
    res = fit(split, "y ~ treat + x | ward:bed")
    assert_same_fit(res, fit(study))
    assert res.resid.index.names == ["ward", "bed"]
    assert_same_fit(fit(study.set_index(["pair", "member"])), fit(study))


@pytest.mark.parametrize("kind", OUTCOMES)
def test_outcome_types(study, kind):
    assert_same_fit(fit(study.assign(y=OUTCOMES[kind](study["y"]))), fit(study))


@pytest.mark.parametrize(
    ("recode", "message"),
    [
        (lambda y: y + 1, r"values 1, 2\..*I\(y == VALUE\)\.$"),
        (lambda y: y.map({1: "case", 0: "control"}), r"'case', 'control'.*I\(y == VALUE\)"),
        (lambda y: y + (y.index == 5) * 7, r"values 0, 1, [78].*I\(y == VALUE\).*unknown outcome"),
    ],
)
def test_other_outcomes_are_refused(study, recode, message):
    with pytest.raises(pp.DataError, match=message):
        fit(study.assign(y=recode(study["y"])))


@pytest.mark.parametrize(
    "types",
    [
        {"treat": "Int64", "x": "Float64", "g": "string"},
        {"treat": "boolean", "x": "double[pyarrow]", "g": "category"},
        {"treat": object, "x": object, "g": object},
        {"treat": "uint8", "g": pd.ArrowDtype(pa.string())},
        {"treat": "bool[pyarrow]", "g": pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))},
    ],
)
@pytest.mark.parametrize("terms", ["treat + x + g", "treat + np.exp(x) + C(g)"])
def test_covariate_types(study, types, terms):
    formula, changed = f"y ~ {terms} | pair", study.astype(types)
    assert_same_fit(fit(changed, formula), fit(study, formula))
    for row, column in enumerate(["treat", "x", "g"]):
        changed[column] = changed[column].where(changed.index != 2 * row)
    assert_same_fit(fit(changed, formula), fit(study.drop([0, 2, 4]), formula))


def test_other_containers(study):
    formula = "y ~ treat + x + g | pair"
    columns = {name: study[name].tolist() for name in ("y", "treat", "x", "g", "pair")}
    decimals = columns | {"x": [Decimal(v) for v in columns["x"]]}
    for data in (
        columns,
        decimals,
        pl.DataFrame(columns),
        pl.LazyFrame(columns),
        pa.table(columns),
    ):
        assert_same_fit(fit(data, formula), fit(study, formula))
    columns["pair"] = [None, *(2**62 + i for i in columns["pair"][1:])]
    assert_same_fit(fit(pl.DataFrame(columns), formula), fit(study[1:], formula))


def test_small_integers_do_not_overflow(study):
    study["k"] = (study["x"] * 30).round()
    formula = "y ~ treat + I(k**2) | pair"
    assert_same_fit(fit(study.astype({"k": "int8"}), formula), fit(study, formula))


@pytest.mark.parametrize("model", MODELS)
def test_missing_values_are_dropped_and_counted(study, model):
    formula = "I(y >= 1) ~ treat + I(x > 0) | pair"
    gaps = study.astype({"y": float, "pair": object})
    gaps.loc[0, "y"] = gaps.loc[[2, 3], "x"] = gaps.loc[50:90, "w"] = np.nan
    gaps.loc[[4, 6], "pair"] = None, " "
    res = fit(gaps, formula, model)
    assert_same_fit(res, fit(study.drop([0, 2, 3, 4, 6]), formula, model))
    assert (res.sample.groups, res.sample.incomplete, res.sample.missing_rows) == (300, 4, 5)
    with pytest.raises(pp.DataError, match="'y' in 1 row, 'x' in 2 rows, the id in 2 rows"):
        model.from_formula(formula, gaps, missing="raise")


def test_arrays_refuse_missing_values_unless_told(study):
    study.loc[0, "x"] = np.nan
    arrays = study["y"], study[["treat", "x"]], study["pair"]
    with pytest.raises(pp.DataError, match="'x' in 1 row.*missing='drop'"):
        Probit(*arrays)
    assert_same_fit(Probit(*arrays, missing="drop").fit(), fit(study))


def test_weights_and_clusters_stay_aligned(study):
    study = study.sample(frac=1, random_state=2).reset_index(drop=True)
    study.loc[:20, "x"] = np.nan
    keep = study["pair"] > 30
    model = Probit.from_formula(FORMULA, study, keep, freq_weights=study["w"].to_numpy())
    ours = model.fit(cov_type="cluster", cov_kwds={"groups": study["site"].tolist()})
    clean = Probit.from_formula(FORMULA, study[keep].dropna(), freq_weights="w")
    assert_same_fit(ours, clean.fit(cov_type="cluster", cov_kwds={"groups": "site"}))
    assert_same_fit(Probit.from_formula(FORMULA, study, study.index[keep]).fit(), fit(study[keep]))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (lambda d: d["w"] + 0.5, "whole numbers"),
        (lambda d: -d["w"], "whole numbers"),
        (lambda d: d["w"].where(d.index > 1), "id 0 has nan"),
        (lambda d: d["treat"], "varies within 0, 1"),
        (lambda d: d["w"] * 0, "no rows"),
        (lambda d: d["w"][::-1], "another order"),
        (lambda d: d["w"][::2], "300 values for 600 rows"),
        (lambda d: "g", "must hold numbers"),
    ],
)
def test_bad_weights(study, weights, message):
    with pytest.raises(pp.DataError, match=message):
        Probit.from_formula(FORMULA, study, freq_weights=weights(study))


@pytest.mark.parametrize("model", [Probit, Logit, Heckman, IPW])
def test_three_rows_with_one_id(study, model):
    study.loc[20, ["pair", "x"]] = 277, np.nan
    with pytest.raises(pp.DataError, match="id 277.*ConditionalSetProbit"):
        fit(study, model=model)


@pytest.mark.parametrize("ending", ["", "+ 0", "- 1"])
def test_the_intercept_is_immaterial(study, ending):
    res = fit(study, f"y ~ treat + C(g) {ending} | pair")
    assert list(res.params.index) == ["treat", "C(g)[T.b]", "C(g)[T.c]"]
    assert_same_fit(res, fit(study, "y ~ treat + g | pair"))


def test_the_treatment_is_the_first_term_as_written(study):
    assert Probit.from_formula("y ~ x + g + treat | pair", study).treatment == "x"
    assert (
        Probit.from_formula("y ~ x + C(treat) | pair", study, treatment="treat").treatment
        == "C(treat)"
    )
    assert (
        Probit(study["y"], study[["x", "treat"]], study["pair"], treatment=1).treatment == "treat"
    )
    with pytest.raises(pp.PairProbitError, match="Did you mean 'treat'"):
        Probit.from_formula(FORMULA, study, treatment="traet")


@pytest.mark.parametrize(
    "terms",
    [
        "treat * g * x",
        "treat + g:x + C(sex):g",
        "treat + C(g, Treatment('b')) + C(w, Sum) + C(sex, levels=[1, 0])",
        "treat + bs(x, 4):g + standardize(w)",
        "treat + cr(x, df=3, constraints='center') + I(w > 1)",
        "treat + g + x - 1",
    ],
)
def test_the_design_is_patsys(study, terms):
    model = Heckman.from_formula(f"y ~ {terms} | pair", study)
    ours = pd.DataFrame(model.exog, columns=model.exog_names[:-1])
    theirs = patsy.dmatrix(terms, study, return_type="dataframe")
    pd.testing.assert_frame_equal(ours, theirs, check_like=True, check_column_type=False)


def test_python_in_formulas_also_predicts(study):
    def squash(values):
        return np.tanh(values / width)

    width, outside = 2, study["x"].to_numpy() ** 2
    study = study.assign(a=study["x"] > 1, b=study["x"] < -1, **{"a|b": study["x"] ** 3})
    res = fit(
        study, 'y ~ treat + I(a | b) + Q("a|b") + squash(x) + center(np.abs(x * width)) | pair'
    )
    assert_allclose(res.predict(study[10:20]), res.predict()[10:20])
    assert_same_fit(
        fit(study, "y ~ treat + outside | pair"), fit(study, "y ~ treat + I(x**2) | pair")
    )
    assert outside.shape == (600,)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ treat", r"'y ~ treat \| pair'"),
        ("y ~ treat + (1 | pair)", "HeckmanPairedProbit"),
        ("y ~ treat + strata(pair)", "end the formula with a bar"),
        ("y ~ treat | site | pair", "site:pair"),
        ("y ~ treat | site + pair", "site:pair"),
        ("y ~ treat |", "name the column"),
        ("y ~ traet | pair", "no column 'traet'. Did you mean 'treat'"),
        ("y ~ treat + np.log(X) | pair", "Did you mean 'x'"),
        ("y ~ treat + type | pair", "no column 'type'"),
        ("y ~ treat | Pair", "Did you mean 'pair'"),
        ("y ~ treat + log(x) | pair", r"np\.log"),
        ("y ~ treat + np.log(x) | pair", r"'np.log\(x\)' is undefined in \d+ rows"),
        ("y ~ treat + I(1 / w) | pair", "infinite"),
        ("y ~ treat + I(w^2) | pair", r"I\(x\*\*2\)"),
        ("y ~ treat + I(g + 1) | pair", "Cannot evaluate"),
        ("y ~ treat + blood lead | pair", r'Q\("name"\)'),
        ("y ~ treat + | pair", "Cannot read"),
        ("y ~ 1 | pair", "no treatment"),
        ("treat | pair", "outcome ~ terms"),
        ("y + x ~ treat | pair", "one outcome"),
    ],
)
def test_formula_errors_say_what_to_write(study, formula, message):
    with pytest.raises(pp.PairProbitError, match=message):
        fit(study, formula)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d[:0], "no rows"),
        (lambda d: d.assign(x=np.nan), "no row is complete"),
        (lambda d: d.assign(x=d["x"].where(d.index > 0, np.inf)), "'x' is infinite in 1 row"),
        (lambda d: d.assign(x=d["x"].astype(object).where(d.index > 0, "n/a")), "'x' mixes.*'n/a'"),
        (lambda d: d.assign(x=d["x"].astype(str)), "numbers as text"),
        (lambda d: d.assign(x=pd.Timestamp("2020-01-01")), "must hold numbers"),
        (lambda d: pd.concat([d, d["x"]], axis=1), "Two columns"),
        (lambda d: d.assign(pair=d.index), "id is shared"),
        (lambda d: d.to_numpy(), "DataFrame"),
    ],
)
def test_data_errors_name_the_cause(study, change, message):
    with pytest.raises(pp.DataError, match=message):
        fit(change(study))


@pytest.mark.parametrize("term", ["C(pair)", "C(a):C(b)"])
def test_an_id_as_a_factor_is_refused_before_any_matrix(term, monkeypatch):
    data = pp.simulation.simulate_pairs(3000, seed=0).eval("a = pair // 50\nb = pair % 50")
    monkeypatch.setattr(patsy, "design_matrix_builders", None)
    with pytest.raises(pp.FormulaError, match="over 2,000 columns"):
        fit(data, f"y ~ treat + {term} | pair")


def test_an_index_is_never_a_design_column(study):
    named = study.rename_axis("subject")
    assert Probit(named["y"], named["treat"], named["pair"]).exog_names == ["treat"]
    a, b = (study[study["member"] == m].set_index("pair") for m in "AB")
    wide = Heckman.from_wide(a["y"], b["y"], a["treat"], a["x"], b["x"])
    assert_same_fit(wide.fit(), fit(study, model=Heckman))


def test_series_that_do_not_line_up_are_refused(study):
    a, b = (study[study["member"] == m].set_index("pair") for m in "AB")
    with pytest.raises(pp.DataError, match="'y_b'.*another order"):
        Probit.from_wide(a["y"][1:], b["y"][:-1], a["treat"][1:])
    with pytest.raises(pp.DataError, match="groups.*another order"):
        Probit(study["y"], study[["treat"]].to_numpy(), study["pair"][::-1])
    with pytest.raises(pp.FormulaError, match="names alone"):
        fit(study, "y ~ treat + I(study.x > 0) | pair")


def test_wide_arguments_go_by_pair_and_columns_by_name(study):
    study["z"], study["p"] = study["x"] ** 2, np.tile([0.6, 0.4], 300)
    a, b = (study[study["member"] == m].set_index("pair") for m in "AB")
    arrays = a["y"], b["y"], a["treat"], a[["x", "z"]], b[["z", "x"]].rename(columns={"z": "z_b"})
    wide = Probit.from_wide(*arrays).fit(cov_type="cluster", cov_kwds={"groups": a["site"]})
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}
    assert_same_fit(wide, fit(study, "y ~ treat + x + z | pair", **options))
    known = IPW.from_formula(FORMULA, study, propensity="p")
    assert_same_fit(IPW.from_wide(*arrays, propensity=a["p"]).fit(), known.fit())


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("treat + b:x", ["treat", "b[False]:x", "b[True]:x"]),
        ("b + b:x", ["b[T.True]", "b[False]:x", "b[True]:x"]),
        ("b + g", ["b[T.True]", "g[a]", "g[b]", "g[c]"]),
    ],
)
def test_booleans_do_not_bring_back_an_intercept(study, terms, expected):
    model = Heckman.from_formula(f"y ~ {terms} - 1 | pair", study.assign(b=study["x"] > 0))
    assert model.exog_names == [*expected, "sigma"]


def test_transforms_learn_from_the_weights(study):
    formula = "y ~ treat * center(x) + bs(np.abs(x), df=4) | pair"
    weighted = Probit.from_formula(formula, study, freq_weights="w")
    assert_same_fit(weighted.fit(), fit(repeated(study), formula))


def test_32_bit_floats_are_compared_and_ranked_as_such(study):
    study["z"] = study["x"].abs().round(1)
    short, formula = (
        study.astype({"x": "float32", "z": "float32"}),
        "y ~ treat + I(z >= 0.7) | pair",
    )
    assert_same_fit(fit(short, formula), fit(study, formula))
    with pytest.warns(pp.DroppedColumnWarning, match="collinear"):
        fit(short, "y ~ treat + x + I(x * 2.54) | pair")
