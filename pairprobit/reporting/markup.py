"""Tables and notes as HTML, LaTeX and CSV, in which users' labels stay text."""

import csv
import html
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Grid:
    """Cells of text. `aligns` has "l" for each column of labels and "r" for each of values."""

    rows: list[list[str]]
    aligns: str
    header: list[str] | None = None
    title: str = ""


Block = Grid | str  # a table, or a paragraph

_LATEX = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def latex_text(text: str) -> str:
    escaped = text.translate(str.maketrans(_LATEX))
    # After a row's closing \\, LaTeX would read either of these as an option.
    return "{}" + escaped if escaped.startswith(("[", "*")) else escaped


def latex_table(grid: Grid, center: bool = True) -> str:
    def line(row: list[str]) -> str:
        return " & ".join(map(latex_text, row)) + r" \\"

    lines = [rf"\begin{{tabular}}{{{grid.aligns}}}", r"\toprule"]
    if grid.title:
        lines.append(rf"\multicolumn{{{len(grid.aligns)}}}{{c}}{{{latex_text(grid.title)}}} \\")
    if grid.header:
        lines += [line(grid.header), r"\midrule"]
    lines += [*map(line, grid.rows), r"\bottomrule", r"\end{tabular}"]
    return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)


def as_latex(blocks: Sequence[Block]) -> str:
    return "\n\n".join(latex_table(b) if isinstance(b, Grid) else latex_text(b) for b in blocks)


def _html_table(grid: Grid) -> str:
    def line(row: list[str], tags: list[str]) -> str:
        cells = (f"<{tag}>{html.escape(cell)}</{tag}>" for tag, cell in zip(tags, row, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    lines = [f"<caption>{html.escape(grid.title)}</caption>"] if grid.title else []
    if grid.header:
        lines.append(line(grid.header, ["th"] * len(grid.header)))
    lines += [line(row, ["th" if a == "l" else "td" for a in grid.aligns]) for row in grid.rows]
    return "\n".join(['<table class="simpletable">', *lines, "</table>"])


def as_html(blocks: Sequence[Block]) -> str:
    parts = (_html_table(b) if isinstance(b, Grid) else f"<p>{html.escape(b)}</p>" for b in blocks)
    return "\n".join(parts)


def _spreadsheet(text: str) -> str:
    """A spreadsheet would run text that starts like a formula; an apostrophe prevents that."""
    number = re.fullmatch(r"-?([\d.]+(e[-+]\d+)?|inf)", text)
    return "'" + text if text.startswith(("=", "+", "-", "@")) and not number else text


def as_csv(blocks: Sequence[Block]) -> str:
    rows: list[list[str]] = []
    for block in blocks:
        if isinstance(block, Grid):
            rows += [row for row in ([block.title], block.header) if row and any(row)] + block.rows
        else:
            rows.append([block])
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(_spreadsheet, row) for row in rows)
    return stream.getvalue().rstrip("\n")
