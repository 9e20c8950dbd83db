"""The command, and files as researchers save them."""

import gzip
import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import fit, table_data

import pairprobit as pp
from pairprobit.cli import MODELS, main

FORMULA = "y ~ treat + x + g | pair"


@pytest.fixture
def data(study):
    """Pairs 7 and 007 are distinct, and so are two ids that one float would hold."""
    ids = {i: str(i) for i in range(300)} | {0: "007", 1: "1" * 20, 2: "1" * 19 + "2"}
    study = study.assign(pair=study["pair"].map(ids), x=study["x"].round(2))
    study.loc[9, "x"] = np.nan
    return study.replace({"g": {"c": "Genève"}})[["pair", "treat", "x", "g", "site", "w", "y"]]


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, *flags, formula=FORMULA, command="fit"):
        path = tmp_path / "study"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return main([command, str(path), formula, *flags]), *capsys.readouterr()

    return run


def csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def binary(frame, method, **options):
    stream = io.BytesIO()
    getattr(frame, method)(stream, **options)
    return stream.getvalue()


def workbook(**sheets):
    stream = io.BytesIO()
    with pd.ExcelWriter(stream, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2)
            writer.sheets[name]["A1"] = "Our study"
    return stream.getvalue()


def parsed(outcome):
    status, out, err = outcome
    assert (status, err) == (0, "")
    return json.loads(out, parse_constant=pytest.fail)


def assert_reports(found, res):
    for name in ("params", "bse", "pvalues"):
        assert found[name] == pytest.approx(getattr(res, name).to_dict(), rel=1e-8)
    np.testing.assert_allclose(list(found["conf_int"].values()), res.conf_int(), rtol=1e-8)
    assert found["sample"] == vars(res.sample)


def answers(values):
    return np.where(values, np.resize(["Yes", "YES ", "y"], 600), np.resize(["no", " No"], 600))


FORMS = {
    "clean": csv,
    "tabs": lambda d: csv(d, sep="\t"),
    "bars": lambda d: csv(d, sep="|"),
    **{e: lambda d, e=e: csv(d).encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "decimal commas": lambda d: csv(d, sep=";", decimal=","),
    "quoted decimal commas": lambda d: csv(d, decimal=","),
    "semicolons and points": lambda d: csv(d, sep=";"),
    "all quoted": lambda d: csv(d, quoting=1),
    "CRLF": lambda d: csv(d).replace("\n", "\r\n"),
    "CR": lambda d: csv(d).replace("\n", "\r"),
    "title": lambda d: "Twin study; x, y and pair\n\nsep=,\n" + csv(d),
    "empty rows": lambda d: csv(d).replace("\n", "\n\n,,,,,,\n  \n", 5) + "\n\n",
    "trailing separators": lambda d: csv(d).replace("\n", ",,\n"),
    "one late trailing separator": lambda d: csv(d)[:-1] + ",\n",
    "spaces": lambda d: csv(d).replace(",", " , ").replace("\n", " \n "),
    "NA": lambda d: csv(d, na_rep="NA"),
    "dot": lambda d: csv(d, na_rep=" . ", sep=";", decimal=","),
    "yes and no": lambda d: csv(d.assign(y=answers(d["y"]), treat=answers(d["treat"]))),
    "booleans": lambda d: csv(d.astype({"y": bool, "treat": bool})),
    "other case": lambda d: csv(d.rename(columns=str.upper)),
    "a separator in a name": lambda d: csv(d.assign(**{"a,b": 1})[["a,b", *d.columns]]),
    "a name on two lines": lambda d: csv(d.assign(**{"a\nb": 1})),
    "an index column": lambda d: d.to_csv(),
    "gzip": lambda d: gzip.compress(csv(d).encode()),
    "Excel": lambda d: workbook(Notes=d[["g"]], Data=d),
    "Stata": lambda d: binary(d, "to_stata", version=118),
    "old Stata": lambda d: binary(d, "to_stata"),
    "Stata labels": lambda d: binary(
        d.astype({"g": "category"}).assign(y=2 - d["y"]),
        "to_stata",
        value_labels={"y": {1: "Yes", 2: "No"}, "treat": {0: "placebo", 1: "drug"}},
    ),
    "Parquet": lambda d: binary(d.set_index("pair"), "to_parquet"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_librarys_result(data, run, form):
    assert_reports(parsed(run(FORMS[form](data), "--json")), fit(data, FORMULA))


def test_standard_input(data, capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(csv(data).encode("utf-16"))))
    status = main(["fit", "-", FORMULA, "--json"])
    assert_reports(parsed((status, *capsys.readouterr())), fit(data, FORMULA))


@pytest.mark.parametrize("model", MODELS)
def test_models_and_flags(data, run, model):
    found = parsed(
        run(csv(data), "--json", "--model", model, "--cluster", "SITE", "--weights", "w")
    )
    built = getattr(pp, MODELS[model]).from_formula(FORMULA, data, freq_weights="w")
    assert_reports(found, built.fit(cov_type="cluster", cov_kwds={"groups": "site"}))
    assert found["format_version"] == 1


def test_formulas_with_python(data, run):
    data = data.assign(type=data.index % 3, **{"max dose": data["x"]})
    formula = 'I(y == "Yes") ~ treat + np.exp(Q("max dose")) + I(g == "a") + C(type) | site:pair'
    found = parsed(run(csv(data.assign(y=answers(data["y"]))), "--json", formula=formula))
    assert_reports(found, fit(data.assign(y=np.where(data["y"], "Yes", "No")), formula))


def test_separation_points_to_the_flag_and_json_stays_valid(run):
    content, formula = csv(table_data(3, 9, 0, 2)), "y ~ treat | pair"
    status, _, err = run(content, formula=formula)
    assert status == 2 and "Use --firth" in err
    found = parsed(run(content, "--firth", "--interval", "exact", "--json", formula=formula))
    assert found["conf_int"]["treat"][1] is None


def test_warnings_are_plain_lines(data, run):
    status, out, err = run(csv(data), "--json", formula="y ~ treat + w | pair")
    message = "Dropped from the model: 'w' is constant within every pair."
    assert (status, err, json.loads(out)["warnings"]) == (
        0,
        f"pairprobit: warning: {message}\n",
        [message],
    )
    status, _, err = run(csv(data) + "900,1\n")
    assert status == 0 and "line 602" in err
    assert "'A', 'a' among" in run(csv(data).replace(",a,", ",A,", 40))[2]


def with_cell(data, column, value, row=3):
    data = data.astype({column: object})
    data.loc[row, column] = value
    return data


def labelled(data, labels):
    return binary(data.astype({"treat": int}), "to_stata", value_labels={"treat": labels})


def test_stata_labels_keep_their_meaning(data, run):
    expected = fit(data, "y ~ treat * x | pair").params["treat"]
    content = labelled(data.assign(treat=1 + data["treat"]), {1: "placebo", 2: "drug"})
    found = parsed(run(content, "--json", formula="y ~ treat * x | pair"))
    assert found["params"]["treat[T.drug]"] == pytest.approx(expected)
    assert "treat[T.drug]" in run(content, "--model", "ipw")[1]
    assert parsed(run(content, "--model", "ipw", "--json"))["treatment"] == "treat[T.drug]"
    assert "treat[T.drug]" in run(content, command="compare")[1]
    content = labelled(data.assign(treat=2 - data["treat"]), {1: "Yes", 2: "No"})
    found = parsed(run(content, "--json", formula="y ~ treat + x + I(treat * x) | pair"))
    assert found["params"]["treat"] == pytest.approx(expected)


@pytest.mark.parametrize("form", ["decimal commas", "Excel", "Stata", "Parquet"])
def test_text_in_an_expression_affects_only_its_own_column(data, run, form):
    data = data.assign(dose=(data.index % 5) * 0.1 + 0.5).round(2)
    formula = 'y ~ treat + I((dose >= 0.7) | (g == "a")) + I(x * g.isin(["b"])) | pair'
    stored = data.astype({"dose": "float32"}) if form in ("Stata", "Parquet") else data
    assert_reports(parsed(run(FORMS[form](stored), "--json", formula=formula)), fit(data, formula))


def test_reasonable_files_that_look_odd(data, run):
    data = data.replace({"g": {"a": "no", "b": "yes", "Genève": "former"}})
    data = data.assign(pair=data.index // 2).rename(columns={"x": "b.l", "pair": "set.id"})
    formula = "y ~ treat + b.l + g | set.id"
    found = parsed(run('The 5" study, "new\n' + csv(data) + "\n", "--json", formula=formula))
    assert_reports(found, fit(data, formula))


def test_suspicious_values_are_pointed_out(data, run):
    assert "holds 0, 1 and 9" in run(csv(with_cell(data, "treat", 9)))[2]
    assert "Only some values" in run(labelled(with_cell(data, "treat", 3), {0: "a", 1: "b"}))[2]
    assert "'1,234' on line 5 was read as thousands" in run(csv(with_cell(data, "x", "1,234")))[2]
    assert "line 602" in run(csv(data.assign(note="a,b")) + "900,1\n")[2]


def thousands(data, mark):
    return data.assign(x=[f"{1 + i % 7}{mark}{101 + 10 * (i % 89)}" for i in range(600)])


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (
            lambda d: "Title\n\n" + csv(with_cell(d, "x", "high")),
            [],
            "'x' holds numbers, but has 'high' on line 7",
        ),
        (
            lambda d: csv(with_cell(with_cell(d, "g", "a\nb", 0), "x", "<5", 590)),
            [],
            "'<5' on line 593",
        ),
        (
            lambda d: csv(with_cell(d, "treat", "?")),
            [],
            "'treat' holds numbers, but has '?' on line 5",
        ),
        (
            lambda d: csv(with_cell(d.assign(y=answers(d["y"])), "y", "maybe")),
            [],
            "yes and no, but has 'maybe'",
        ),
        (lambda d: workbook(Data=with_cell(d, "x", "#DIV/0!")), [], "on line 7 of sheet 'Data'"),
        (
            lambda d: binary(with_cell(d, "x", "high").astype({"x": str}), "to_parquet"),
            [],
            "'high' on row 4",
        ),
        (lambda d: csv(with_cell(d, "x", "1,5"), sep=";"), [], "--decimal"),
        (lambda d: csv(thousands(d, ","), sep="\t"), [], "--decimal"),
        (lambda d: csv(thousands(d, "."), sep=";"), [], "--decimal"),
        (lambda d: workbook(Data=thousands(d, ".")), [], "--decimal"),
        (lambda d: csv(d, decimal=",").replace('"', ""), [], "line 2 has more values"),
        (lambda d: csv(d, sep=":"), [], "--sep"),
        (lambda d: csv(d.replace("Genève", "Москва")).encode("cp1251"), [], "--encoding"),
        (lambda d: csv(d).encode() + b"\xe9", [], "Line 602 is not utf-8"),
        (lambda d: csv(d) + '9,1,1,1,1,1,"open', [], "never closed"),
        (lambda d: workbook(One=d, Two=d), [], "--sheet"),
        (lambda d: workbook(One=d), ["--sheet", "Two"], "--sheet 'Two'"),
        (lambda d: workbook(One=d.assign(pair=1e17 + d.index // 2)), [], "lost digits"),
        (lambda d: workbook(One=d)[:300], [], "cannot be read as Excel"),
        (lambda d: csv(d.assign(X=1).rename(columns={"x": "X "})), [], "could be any"),
        (lambda d: csv(d.rename(columns={"treat": "treated"})), [], "Did you mean 'treated'"),
        (lambda d: "", [], "empty"),
        (lambda d: csv(d[:0]), [], "no rows"),
        (lambda d: csv(d.assign(pair=d["site"])), [], "--model set-probit"),
        (lambda d: workbook(Data=with_cell(d, "g", "#N/A")), [], "'g' has '#ERROR' on line 7"),
        (lambda d: csv(with_cell(d, "pair", "NULL")), [], "'pair' has 'NULL' on line 5"),
        (lambda d: csv(d.assign(x=d["w"] + 0.5)), ["--decimal", ","], "check --decimal"),
        (lambda d: csv(d.assign(x=d["w"].astype(str) + " kg")), [], "must hold plain numbers"),
        (
            lambda d: csv(d.assign(x="2021-03-0" + d["w"].astype(str))),
            [],
            "must hold plain numbers",
        ),
        (lambda d: csv(with_cell(thousands(d, "."), "x", "950"), sep="\t"), [], "--decimal"),
        (
            lambda d: csv(d).replace(",a,", ',"a,', 1).replace(",Genève,", ',Genève",', 9),
            [],
            "quotation mark",
        ),
        (lambda d: binary(d.assign(x=[[1]] * 600), "to_parquet"), [], "lists"),
        (
            lambda d: binary(d.assign(pair=np.float32(2e7 + d.index // 2)), "to_stata"),
            [],
            "lost digits",
        ),
        (
            lambda d: labelled(
                with_cell(d.assign(treat=2 - d["treat"]), "treat", 9), {1: "Yes", 2: "No"}
            ),
            [],
            "yes and no, but has '9' on row 4",
        ),
        (csv, ["--sheet", "One"], "for Excel files"),
        (csv, ["--encoding", "klingon"], "not known"),
        (csv, ["--cov-type", "cluster"], "--cluster COLUMN"),
        (csv, ["--cov-type", "HC0", "--cluster", "site"], "does not go with"),
        (csv, ["--model", "heckman", "--firth"], "only for"),
        (csv, ["--alpha", "95"], "between 0 and 1"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(data, run, content, flags, message):
    status, out, err = run(content(data), *flags)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.parametrize(
    ("content", "flags", "factor"),
    [
        (lambda d: csv(d, sep=":"), ["--sep", ":"], 1),
        (lambda d: csv(d, sep="\t", decimal=","), ["--decimal", ","], 1),
        (lambda d: csv(d, sep=";"), ["--decimal", ","], 1000),
        (lambda d: csv(d).encode("mac_roman"), ["--encoding", "mac_roman"], 1),
        (lambda d: workbook(One=d[:20], Two=d), ["--sheet", "2"], 1),
    ],
)
def test_flags_settle_what_is_ambiguous(data, run, content, flags, factor):
    data = thousands(data, ".").astype({"x": float})
    found = parsed(run(content(data), "--json", *flags))
    assert_reports(found, fit(data.assign(x=data["x"] * factor), FORMULA))


def test_a_missing_file_and_a_missing_reader(data, run, capsys, monkeypatch):
    assert main(["fit", "absent.csv", FORMULA]) == 2
    assert "'absent.csv'" in capsys.readouterr().err
    content = workbook(Data=data)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert ".[files]" in run(content)[2]


def test_compare(data, run, tmp_path):
    found = parsed(run(csv(data), "--json", "--plot", str(tmp_path / "f.png"), command="compare"))
    estimates = {name: row["estimate"] for name, row in found["estimators"].items()}
    assert estimates == pytest.approx(pp.compare(FORMULA, data)["estimate"].to_dict())
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    assert run(csv(data), "--plot", str(tmp_path / "f.docx"), command="compare")[0] == 2
    assert "risk difference" in run(csv(data), command="compare")[1]


def test_example_and_reproduce(capsys):
    assert main(["example", "lead"]) == 0
    assert "0.9992       0.416" in capsys.readouterr().out
    assert main(["reproduce", "--table", "2", "leukaemia", "--reps", "4", "--jobs", "1"]) == 0
    out = capsys.readouterr().out
    assert "Table 2" in out and "Table 1" not in out and "cannot be negative" in out
    assert main(["reproduce", "--table", "9"]) == 2


@pytest.mark.parametrize("flags", [["--help"], ["--version"], ["fit", "--help"]])
def test_help_imports_nothing_heavy(flags):
    command = [sys.executable, "-X", "importtime", "-m", "pairprobit", *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "pairprobit" in done.stdout
    assert not any(name in done.stderr for name in ("statsmodels", "numpy", "pandas"))
