"""What a type checker sees of the public interface."""

import re
from pathlib import Path

import pytest
from helpers import MODELS

import pairprobit as pp

pytestmark = pytest.mark.slow

SCRIPT = """
from pairprobit import *
import pairprobit as pp

ConditionalPairedProbit.from_counts(1, 2, 3, 4).fit().parmas  # wrong
pp.ConditionalPairedLogit.from_counts(1, 2, 3, 4).fit(cov_type="HCO")  # wrong
pp.ConditionalSetLogit.from_formula("", {}).fit().conf_int(method="walt")  # wrong
pp.ConditionalSetProbit.from_formula("", {}, missing="skip")  # wrong
pp.ConditionalSetProbit.from_formula("", {}).fit().sigma  # wrong
pp.PairedIPW.from_formula("", {}).fit().aic  # wrong
pp.comapre  # wrong
pp.effect_bounds("a fit")  # wrong
pp.PairedIPW.from_formula("", {}, membr="m")  # wrong
pp.PairedIPW.from_formula("", {}).fit().model.fit().parmas  # wrong
pp.HeckmanSetProbit.from_formula("", {}).fit().model.fit().parmas  # wrong
pp.HeckmanPairedProbit.from_counts(1, 2, 3, 4, intercept="no")  # wrong
pp.power(1, 100, tau="normal")  # wrong
pp.power(1, 100, tau=pp.Mixture([(0, 1), [2, 0.5]]))
pp.ConditionalSetLogit.from_formula("", {}).fit().model.fit_regularized()
sigma: float = HeckmanPairedProbit.from_formula("", {}).fit().sigma
size: float = PairedIPW.from_formula("", {}).fit().effective_sample_size
low: float = effect_bounds(ConditionalPairedProbit.from_counts(1, 2, 3, 4).fit()).ci_lower
"""


def test_mypy_finds_just_the_mistakes(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    monkeypatch.chdir(Path(__file__).parents[1])
    script = SCRIPT + "\n".join(f"print({name})" for name in pp.__all__)
    (tmp_path / "use.py").write_text(script)
    report = api.run(["--no-implicit-reexport", str(tmp_path / "use.py")])[0]
    wrong = {n for n, line in enumerate(script.splitlines(), 1) if line.endswith("# wrong")}
    assert set(map(int, re.findall(r"use.py:(\d+): error", report))) == wrong, report


def test_jupyter_completes_the_results_attributes(tmp_path, monkeypatch):
    jedi = pytest.importorskip("jedi")
    monkeypatch.setattr(jedi.settings, "cache_directory", str(tmp_path))
    for model in MODELS:
        code = f"import pairprobit as pp\npp.{model.__name__}.from_formula('', {{}}).fit()."
        offered = jedi.Script(code, project=jedi.Project(Path(__file__).parents[1])).complete()
        assert {"params", "conf_int"} <= {completion.name for completion in offered}, model
