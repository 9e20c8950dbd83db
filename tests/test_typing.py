"""What a type checker sees of the public interface."""

import re
from pathlib import Path

import pytest

import pairprobit as pp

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
sigma: float = HeckmanPairedProbit.from_formula("", {}).fit().sigma
size: float = PairedIPW.from_formula("", {}).fit().effective_sample_size
low: float = effect_bounds(ConditionalPairedProbit.from_counts(1, 2, 3, 4).fit()).ci_lower
"""


def test_mypy_finds_just_the_mistakes(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    monkeypatch.chdir(Path(__file__).parents[1])
    script = SCRIPT + "\n".join(f"print({name})" for name in pp.__all__)
    (tmp_path / "use.py").write_text(script)
    report = api.run([str(tmp_path / "use.py")])[0]
    wrong = {n for n, line in enumerate(script.splitlines(), 1) if line.endswith("# wrong")}
    assert set(map(int, re.findall(r"use.py:(\d+): error", report))) == wrong, report
