"""statsmodels' summaries, rendered so that users' labels stay text in HTML, LaTeX and CSV."""

import csv
import html
import io
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

from .._common import WIDTH, wrap

_LATEX = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def _latex(text: str) -> str:
    escaped = text.translate(str.maketrans(_LATEX))
    # After a row's closing \\, LaTeX would read either of these as an option.
    return "{}" + escaped if escaped.startswith(("[", "*")) else escaped


def _spreadsheet(text: str) -> str:
    """A spreadsheet would run text that starts like a formula; an apostrophe prevents that."""
    number = re.fullmatch(r"-?([\d.]+(e[-+]\d+)?|inf)", text)
    return "'" + text if text.startswith(("=", "+", "-", "@")) and not number else text


def _csv(rows: Sequence[Sequence[str]]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows([map(_spreadsheet, row) for row in rows])
    return stream.getvalue().rstrip("\n")


class TextTable(SimpleTable):
    """A table of text cells, in which left-aligned columns hold labels."""

    def __init__(
        self, rows: list[list[str]], aligns: str, title: str = "", header: bool = False
    ) -> None:
        headers = rows[0] if header else None
        style = {"table_dec_below": "=", "header_align": "r", "data_aligns": aligns}
        super().__init__(rows[header:], headers, title=title, txt_fmt=style)
        self.aligns, self.header = aligns, header

    @property
    def cells(self) -> list[list[str]]:
        return [[str(cell).strip() for cell in row] for row in self.data]

    def as_html(self) -> str:
        lines = [f"<caption>{html.escape(self.title)}</caption>"] if self.title else []
        for i, row in enumerate(self.cells):
            tags = ("th" if a == "l" or i < self.header else "td" for a in self.aligns)
            cells = (f"<{t}>{html.escape(c)}</{t}>" for t, c in zip(tags, row, strict=True))
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join(['<table class="simpletable">', *lines, "</table>"])

    def as_latex_tabular(self, center: bool = True) -> str:
        lines = [" & ".join(map(_latex, row)) + r" \\" for row in self.cells]
        lines[1:1] = [r"\midrule"] * self.header
        if self.title:
            lines.insert(0, rf"\multicolumn{{{len(self.aligns)}}}{{c}}{{{_latex(self.title)}}} \\")
        lines = [rf"\begin{{tabular}}{{{self.aligns}}}", r"\toprule", *lines, r"\bottomrule"]
        lines.append(r"\end{tabular}")
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self) -> str:
        return _csv([[self.title]] * bool(self.title) + self.cells)


def _as_html(tables: list[TextTable], notes: list[str]) -> str:
    paragraphs = [f"<p>{html.escape(note)}</p>" for note in notes]
    return "\n".join([table.as_html() for table in tables] + paragraphs)


def _as_latex(tables: list[TextTable], notes: list[str]) -> str:
    return "\n\n".join([table.as_latex_tabular() for table in tables] + list(map(_latex, notes)))


def _two_columns(facts: dict[str, str]) -> list[list[str]]:
    items = [[f"{label}:", value] for label, value in facts.items()] + [["", ""]] * (len(facts) % 2)
    half = len(items) // 2
    return [left + right for left, right in zip(items[:half], items[half:], strict=True)]


def _stretch(tables: list[TextTable]) -> None:
    """Widen the right-aligned columns until the tables are equally wide."""
    widths = [[max(map(len, column)) for column in zip(*t.data, strict=True)] for t in tables]
    target = max(WIDTH, *(sum(w) + 2 * (len(w) - 1) for w in widths))
    for table, own in zip(tables, widths, strict=True):
        right = [j for j, align in enumerate(table.aligns) if align == "r"]
        for _ in range(target - sum(own) - len(own) + 1):
            own[min(right, key=own.__getitem__)] += 1
        table.output_formats["txt"]["colwidths"] = own


class Summary(summary.Summary):
    """Facts about the fit, the table of estimates, and notes."""

    def __init__(
        self, title: str, facts: dict[str, str], estimates: pd.DataFrame, notes: list[str]
    ) -> None:
        super().__init__()
        top = [[a, b, "  " + c, d] for a, b, c, d in _two_columns(facts)]
        rows = [["", *estimates.columns]]
        for name, (coef, error, z, p, *ends) in zip(estimates.index, estimates.values, strict=True):
            numbers = [summary.forg(coef, 4), summary.forg(error), summary.forg(z), f"{p:.3f}"]
            rows.append([name, *(n.strip() for n in [*numbers, *map(summary.forg, ends)])])
        self.tables = [TextTable(top, "lrlr", title), TextTable(rows, "lrrrrrr", header=True)]
        _stretch(self.tables)
        self._notes, self.extra_txt = notes, wrap(*notes)

    def add_extra_txt(self, etext: list[str]) -> None:
        self._notes = [*self._notes, *etext]
        self.extra_txt = wrap(*self._notes)

    def as_html(self) -> str:
        return _as_html(self.tables, self._notes)

    def as_latex(self) -> str:
        return _as_latex(self.tables, self._notes)

    def as_csv(self) -> str:
        return "\n".join([t.as_csv() for t in self.tables] + [_csv([[n] for n in self._notes])])


class Summary2(summary2.Summary):
    """The same content, with `tables` as DataFrames."""

    def __init__(
        self,
        title: str,
        facts: dict[str, str],
        estimates: pd.DataFrame,
        notes: list[str],
        float_format: str,
    ) -> None:
        super().__init__()
        self.add_title(title)
        self.add_df(pd.DataFrame(_two_columns(facts)), index=False, header=False, align="l")
        renamed = estimates.rename(columns={"coef": "Coef.", "std err": "Std.Err."})
        self.add_df(renamed, float_format=float_format)
        self.extra_txt = list(notes)

    def _text_tables(self) -> list[TextTable]:
        tables: list[TextTable] = []
        for frame, style in zip(self.tables, self.settings, strict=True):

            def text(value: Any, pattern: str = style["float_format"]) -> str:
                return pattern % value if isinstance(value, float) else str(value)

            rows = [("", *frame.columns)] * style["header"] + list(frame.itertuples())
            cells = [list(map(text, row[not style["index"] :])) for row in rows]
            aligns = "l" * style["index"] + style["align"] * frame.shape[1]
            tables.append(TextTable(cells, aligns, "" if tables else self.title, style["header"]))
        return tables

    def as_html(self) -> str:
        return _as_html(self._text_tables(), self.extra_txt)

    def as_latex(self, label: str = "") -> str:
        tables = self._text_tables()
        tables[0].title = ""
        head = rf"\begin{{table}}\caption{{{_latex(self.title)}}}\label{{{label}}}"
        return "\n".join([head, _as_latex(tables, self.extra_txt), r"\end{table}"])
