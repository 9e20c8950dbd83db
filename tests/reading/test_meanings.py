"""What a value means must not hang on its code, its spelling or its row."""

import json

import numpy as np
import pandas as pd
import pytest
from file_helpers import binary, csv, parsed, read, with_cell, workbook, written
from helpers import fit

import pairprobit as pp
from pairprobit.reading.delimited import Body

PLAIN = "y ~ treat | pair"
WITH_X = "y ~ treat + x | pair"
YES_NO = {1: "Yes", 2: "No"}
SMALL = pd.DataFrame({"pair": [1, 1, 2, 2], "y": [0, 1, 1, 0], "treat": [0, 1, 0, 1]})


def stata(frame, **labels):
    return binary(frame, "to_stata", value_labels=labels, write_index=False)


def estimates(outcome):
    status, out, err = outcome
    assert status == 0, err
    return list(json.loads(out)["params"].values())


@pytest.fixture
def effect(study):
    return pytest.approx(fit(study, PLAIN).params.tolist())


@pytest.fixture
def survey(study):
    """The study as a questionnaire codes it."""
    coded = study.assign(y=2 - study["y"], treat=2 - study["treat"])
    return stata(coded, y=YES_NO, treat=YES_NO)


# Yes and no under other codes


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ I(2 - treat) | pair",
        "y ~ I(-treat) | pair",
        "y ~ I(2 - treat.astype(int)) | pair",
        "I(2 - y) ~ treat | pair",
        "I(y - 1) ~ I(treat - 1) | pair",
    ],
)
def test_arithmetic_is_on_the_stored_codes_and_says_so(survey, run, effect, formula):
    outcome = run(survey, "--json", formula=formula)
    assert estimates(outcome) == effect
    assert "1 for 'Yes' and 2 for 'No'" in outcome[2] and "== 1)" in outcome[2]


@pytest.mark.parametrize("test", ["{} == 1", "{}.eq(1)", "{}.ne(2)", "{}.isin([1])", "{} < 2"])
def test_every_comparison_is_with_the_stored_codes(study, run, effect, test):
    """Here 1 is no, so that a comparison with yes as 1 would reverse the sign."""
    content = stata(study.assign(y=2 - study["y"]), y={1: "No", 2: "Yes"})
    found = parsed(run(content, "--json", formula=f"I({test.format('y')}) ~ treat | pair"))
    assert list(found["params"].values()) == effect


def test_a_reference_is_named_by_its_stored_code(study, run, effect):
    content = stata(study.assign(treat=study["treat"] + 1), treat={1: "No", 2: "Yes"})
    assert estimates(run(content, "--json", formula="y ~ C(treat, Treatment(1)) | pair")) == effect


@pytest.mark.parametrize(
    "terms",
    ["treat + I(treat * (x - 1) / 2)", "I(treat * x)", "I(~treat)", "x + offset(treat)"],
)
def test_products_logic_and_offsets_take_yes_as_1(study, survey, run, terms):
    formula = f"y ~ {terms} | pair"
    found = parsed(run(survey, "--json", formula=formula))
    assert found["params"] == pytest.approx(fit(study, formula).params.to_dict())


@pytest.mark.parametrize("flags", [[], ["--treated", "Yes"]])
@pytest.mark.parametrize("term", ["I((2 - treat) * x)", "I((treat == 1) * x)"])
def test_one_formula_cannot_take_both_the_answers_and_their_codes(study, survey, run, term, flags):
    status, _, err = run(survey, *flags, formula=f"y ~ treat + {term} | pair")
    assert status == 2 and "I(treat == 1)" in err
    followed = run(survey, "--json", formula=f"y ~ I(treat == 1) + {term} | pair")
    expected = fit(study, "y ~ treat + I(treat * x) | pair").params.tolist()
    assert estimates(followed) == pytest.approx(expected)


def test_a_code_without_a_label_is_neither_yes_nor_no():
    content = stata(SMALL.assign(x=[1, 2, 0, 1]), x=YES_NO)
    with pytest.raises(pp.DataError, match="yes and no, but has '0' on row 3"):
        read(content, WITH_X)
    assert read(content, WITH_X, missing={"x": 0})["x"].fillna(-1).tolist() == [1, 0, -1, 1]
    assert read(content)["x"].tolist() == ["Yes", "No", "0", "Yes"]


# Wide files

TWINS = pd.DataFrame({"y_1": [0, 1], "y_2": [1, 0], "arm_1": [1, 2], "arm_2": [1, 2]})


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({1: "Drug", 2: "Placebo"}, {1: "placebo", 2: "DRUG "}),
        (YES_NO, {1: "N", 2: "Y"}),
    ],
)
def test_members_coded_the_other_way_round_in_another_spelling(first, second):
    with pytest.raises(pp.DataError, match="Code every member's column alike"):
        read(stata(TWINS, arm_1=first, arm_2=second), "y ~ arm | pair", wide="_1,_2")


def test_members_whose_labels_differ_are_pointed_out_unless_only_in_spelling():
    def arms(second):
        content = stata(TWINS, arm_1={1: "Drug", 2: "Placebo"}, arm_2=second)
        return read(content, "y ~ arm | pair", wide="_1,_2")["arm"]

    assert arms({1: "drug", 2: "placebo"}).nunique() == 2
    with pytest.warns(pp.PairProbitWarning, match="1 is 'Drug' in 'arm_1', but 'Control' in"):
        arms({1: "Control", 2: "Active"})


def test_a_column_of_the_pair_that_is_named_like_the_members_is_kept():
    with pytest.warns(pp.PairProbitWarning, match="'y' .* 'y_of_pair'"):
        long = read(csv(TWINS.assign(y=[7, 8])), wide="_1,_2")
    assert long["y"].tolist() == [0, 1, 1, 0]
    assert long["y_of_pair"].tolist() == [7, 7, 8, 8]


def test_the_first_member_may_have_no_suffix():
    frame = TWINS.rename(columns={"y_1": "y", "arm_1": "arm"})
    for long in (read(csv(frame), wide=["", "_2"]), pp.wide_to_long(frame, ["", "_2"])):
        assert long["y"].tolist() == [0, 1, 1, 0]


# The event and the treated value


@pytest.mark.parametrize(("column", "flag"), [("y", "--event"), ("treat", "--treated")])
def test_yes_is_no_name_for_1_among_1_and_2(study, run, effect, column, flag):
    content = csv(study.assign(**{column: study[column] + 1}))
    status, _, err = run(content, flag, "yes", formula=PLAIN)
    assert status == 2 and "which has 1, 2" in err
    assert estimates(run(csv(study), "--json", flag, "yes", formula=PLAIN)) == effect


def test_any_word_for_yes_finds_the_label(study, run, effect):
    content = stata(study.assign(y=1 - study["y"]), y={0: "Yes", 1: "No"})
    assert estimates(run(content, "--json", "--event", "true", formula=PLAIN)) == effect


@pytest.mark.parametrize(
    ("events", "others", "typed"),
    [
        (["P"], ["N"], "P"),
        (["N"], ["P"], "n"),
        (["Yes", "YES", "y"], ["No", "Maybe", "no"], "Yes"),
        (["Maybe"], ["Yes", "No"], "Maybe"),
    ],
)
def test_the_event_may_be_any_word(study, run, effect, events, others, typed):
    words = np.where(study["y"], np.resize(events, 600), np.resize(others, 600))
    content = csv(study.assign(y=words))
    outcome = run(content, "--json", "--event", typed, formula=PLAIN)
    assert estimates(outcome) == effect
    assert ("all count as no" in outcome[2]) == (len(others) > 1)
    assert "--event VALUE" in run(content, formula=PLAIN)[2]


# Codes for missing


def test_text_is_split_at_its_commas_but_for_a_phrase_in_a_list():
    content = csv(SMALL.assign(x=["No", "No, not asked", "Yes", "No"]))
    for missing in (["No, not asked"], {"x": ["No, not asked"]}, 'x=9,"No, not asked"'):
        assert read(content, WITH_X, missing=missing)["x"].isna().tolist() == [0, 1, 0, 0]
    content = csv(SMALL.assign(x=[9, 99, 99.9, 1.5]), sep=";", decimal=",")
    assert read(content, WITH_X, missing={"x": [99.9]})["x"].isna().tolist() == [0, 0, 1, 0]
    for missing in ("9,99", ["x=9,99"], {"x": "9,99"}, ["9,99"], {"x": ["9, 99"]}):
        assert read(content, WITH_X, missing=missing)["x"].isna().tolist() == [1, 1, 0, 0]
    content = csv(SMALL.assign(x=["dk", "a", "refused", "b"]))
    assert read(content, WITH_X, missing=["dk,refused"])["x"].isna().tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize("formula", [WITH_X, None])
@pytest.mark.parametrize(
    ("code", "row"), [(9999, 0), ("9.999", 0), (9.999, 1), ('"9,999"', 1), (1000, 2), ("99.9", 3)]
)
def test_codes_follow_the_decimal_mark(formula, code, row):
    content = csv(SMALL.assign(x=["9.999", "9,999", "1.000", "99,9"]), sep=";") + "3;0;0;0,5\n"
    with pytest.warns(pp.PairProbitWarning, match="read as thousands"):
        x = read(content, formula, missing={"x": [code, 1]})["x"]
    assert np.flatnonzero(x.isna()).tolist() == [row]


@pytest.mark.parametrize("name", ["lipid", "covid", "setting", "family_income", "ascending"])
def test_a_measurement_is_not_taken_for_ids(name):
    values = np.arange(60, 160)
    if name != "ascending":
        values = np.random.default_rng(0).permutation(values)
    frame = pd.DataFrame({"pair": np.arange(100) // 2, name: values})
    assert read(csv(frame), missing=99)[name].isna().tolist() == (values == 99).tolist()


def test_a_code_among_sparse_ids_is_never_kept_silently(study):
    study["pair"] = study["pair"] * 37  # of which one is 999
    with pytest.warns(pp.PairProbitWarning, match=r"999 .*'pair'.*missing=\{'pair': 999\}"):
        assert read(csv(study), PLAIN, missing=999)["pair"].notna().all()
    assert read(csv(study), PLAIN, missing={"pair": 999})["pair"].isna().sum() == 2
    study.loc[[0, 100, 200], "pair"] = 999  # more rows than any pair has
    assert read(csv(study), PLAIN, missing=999)["pair"].isna().sum() == 5


def test_an_id_in_the_run_that_has_too_many_rows_is_pointed_out(study):
    study.loc[[0, 100, 200], "pair"] = 99
    with pytest.warns(pp.PairProbitWarning, match="99 .*'pair'"):
        read(csv(study), PLAIN, missing=99)


# The decimal mark


@pytest.mark.parametrize("row", [3, 590])
@pytest.mark.parametrize(
    ("sep", "cell"),
    [(";", "1,200"), (";", "2,000"), (";", "1.200"), ("\t", "1.200"), (",", "1,200")],
)
def test_an_ambiguous_number_is_refused_on_any_row(study, sep, cell, row):
    content = csv(with_cell(study.assign(x=950), "x", cell, row), sep=sep)
    with pytest.raises(pp.DataError, match="could be a decimal mark or a thousands"):
        read(content, WITH_X)
    decimal = "." if "," in cell else ","
    assert read(content, WITH_X, decimal=decimal)["x"][row] in (1200, 2000)


@pytest.mark.parametrize("row", [3, 590])
@pytest.mark.parametrize("sep", [";", "\t", ","])
@pytest.mark.parametrize(("evidence", "value"), [("0,5", 1.2), ("0.5", 1200)])
def test_any_row_of_any_column_can_settle_the_mark(study, sep, row, evidence, value):
    study = with_cell(with_cell(study.assign(x=950), "x", "1,200", 5), "w", evidence, row)
    found = read(csv(study, sep=sep), "y ~ treat + x + w | pair")
    assert (found["x"][5], found["w"][row]) == (value, 0.5)


# Categories that are numbers


def test_categories_keep_their_trailing_zeros():
    content = csv(SMALL.assign(dx=["714.3", "714.30", "250", "714.3"]))
    with pytest.warns(pp.PairProbitWarning, match=r"'714.3', '714.30'.* C\(dx \* 1\)"):
        assert read(content, "y ~ C(dx) | pair")["dx"].nunique() == 3
    assert read(content, "y ~ C(dx * 1) | pair")["dx"].nunique() == 2
    content = csv(SMALL.assign(dx=["2.50", "10.00", "2.50", "10.00"]))
    assert read(content, "y ~ C(dx) | pair")["dx"].tolist() == [2.5, 10, 2.5, 10]


# A column `id` that the command was not asked for


def test_an_id_column_of_lists_does_no_harm(study, run, effect):
    content = binary(study.assign(id=[[1]] * 600), "to_parquet")
    assert estimates(run(content, "--json", "--missing", "9", formula=PLAIN)) == effect


def test_an_id_column_does_not_choose_the_sheet(study, run):
    status, _, err = run(workbook(One=study, Two=study.assign(id=study.index)))
    assert status == 2 and "'One', 'Two' could all be meant" in err


@pytest.mark.parametrize("kind", ["text", "workbook", "SPSS"])
@pytest.mark.parametrize("row", [3, 590])
def test_a_stray_id_neither_hides_repeats_nor_costs_a_reading(
    run, monkeypatch, tmp_path, kind, row
):
    rng = np.random.default_rng(0)
    who = np.column_stack([np.arange(300), rng.integers(300, 400, 300)]).ravel()
    frame = pd.DataFrame({"pair": np.arange(600) // 2, "id": who, "treat": (who < 300) * 1})
    frame = with_cell(frame.assign(y=rng.integers(0, 2, 400)[who]), "id", "?", row)
    save = {
        "text": lambda: csv(frame),
        "workbook": lambda: workbook(Data=frame),
        "SPSS": lambda: written(frame.astype({"id": str}), "write_sav", tmp_path),
    }
    readings = []
    parse = Body.parse
    monkeypatch.setattr(Body, "parse", lambda *a, **k: readings.append(1) or parse(*a, **k))
    status, _, err = run(save[kind](), formula=PLAIN)
    assert status == 0 and "--subject id" in err
    assert len(readings) <= 1
