"""The command's flags and output."""

import io
import json
import subprocess
import sys

import pytest
from file_helpers import FORMULA, assert_reports, csv, parsed
from helpers import fit, table_data

import pairprobit as pp
from pairprobit.cli import MODELS, main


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


def test_a_column_named_like_an_option_keeps_its_name(data, run):
    data = data.assign(cov_type=1, freq_weights=2, paired_table=3)
    status, out, err = run(csv(data), formula="y ~ treat + cov_type + freq_weights | pair")
    assert status == 0 and "--" not in err
    assert all(name in text for name in ("'cov_type'", "'freq_weights'") for text in (out, err))
