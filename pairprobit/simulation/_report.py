"""The reproduced paper as text."""

import pandas as pd

from .._common import wrap
from ._paper import paper

_PREAMBLE = (
    "N(m,s) is normal with standard deviation s, as the paper's figures require, and N(..)+N(..) "
    "is an even mixture. A simulated figure agrees if it is within three Monte Carlo errors of "
    "the published one, counting both runs' errors; by chance, a few in a thousand will not. An "
    "application's figure agrees if it is within one unit of the last digit printed."
)


def _section(table: str, rows: pd.DataFrame) -> str:
    spec = paper()["tables"][table]
    reasons = [note for note in rows["note"].unique() if note]
    marks = rows["note"].map({note: f" [{j + 1}]" for j, note in enumerate(reasons)} | {"": ""})
    shown = rows.assign(verdict=rows["verdict"] + marks).drop(columns=["table", "note"])
    unused = [c for c in ("separated", "failed") if not rows[c].any()]
    unused += [c for c in ("tau", "effect", "beta") if (rows[c].isna() | (rows[c] == "")).all()]
    digits = "{:.4f}" if "formula" in spec else "{:.3f}"
    text = shown.drop(columns=unused).to_string(
        index=False,
        na_rep="-",
        float_format=digits.format,
        formatters={"effect": "{:g}".format, "beta": "{:g}".format},
    )
    notes = [spec.get("note", ""), *(f"[{j + 1}] {note}" for j, note in enumerate(reasons))]
    return f"{spec['title']}\n{text}\n{wrap(*filter(None, notes))}".rstrip()


def report(figures: pd.DataFrame, reps: int) -> str:
    """Every figure, table by table, and then the count of each verdict."""
    sections = [_section(table, rows) for table, rows in figures.groupby("table", sort=False)]
    counts = pd.crosstab(figures["table"], figures["verdict"], margins=True, margins_name="all")
    sections.append(f"Figures by verdict\n{counts}")
    if reps < 20:
        caution = f"With {reps} repetitions the tolerances are wide, so agreement says little."
        sections.append(caution)
    return "\n\n".join([wrap(_PREAMBLE), *sections])
