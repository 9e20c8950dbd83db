"""The manual's code runs, and prints what the manual shows."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pairprobit as pp
from pairprobit.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

# A python or console block, and the text block that may follow it directly.
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```\n(?:\n```text\n(.*?)^```$)?", re.M | re.S)


@pytest.mark.filterwarnings("ignore::FutureWarning:statsmodels.imputation")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_and_links(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    for language, code, shown in BLOCK.findall(text):
        if language == "python":
            exec(code, names)
        else:
            for line in code.splitlines():
                assert main(shlex.split(line.removeprefix("$ pairprobit"))) == 0
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split(), printed
    plt.close("all")
    for link in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", text):
        assert (page.parent / link).exists(), link


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    names = [*pp.__all__, *pp.plots.__all__, *pp.simulation.__all__, *pp.datasets.__all__]
    assert [name for name in names if name not in text] == []
