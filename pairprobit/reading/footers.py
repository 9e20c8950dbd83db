"""Totals and footnotes below the data."""

import re
from collections.abc import Callable, Sequence

from .._common import Label, plural, warn
from ..exceptions import PairProbitWarning
from .needs import Needs
from .numbers import number

LAST_ROWS = 12  # how many there may be
TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|mean|average|count|overall)\b.*|n ?=.*", re.I)
_PROSE = re.compile(r"[*#†`].*|.*:|.*\w\W* \W*\w.*")


def _is_word(cell: str) -> bool:
    return bool(cell) and number(cell, ".") is None and number(cell, ",") is None


def _is_footer(row: list[str], others: list[list[str]], ids: list[int], outcome: list[int]) -> bool:
    """A row that cannot be a member: a total, or a remark without an outcome."""
    own, answers = [row[j] for j in ids], [row[k] for k in outcome]
    if any(own) and any(own == [other[j] for j in ids] for other in others):
        return False
    if any(answers) and any(answers == [other[k] for k in outcome] for other in others):
        return False
    if any(cell.isdigit() for cell in own):
        return False
    j, first = next((j, cell) for j, cell in enumerate(row) if cell)
    among_numbers = not any(_is_word(other[j]) for other in others)
    fuller = all(sum(map(bool, other)) > sum(map(bool, row)) for other in others)
    if TOTAL.fullmatch(first) and not any(TOTAL.fullmatch(other[j]) for other in others):
        return bool(among_numbers or fuller or j in ids)
    if outcome and not re.search(r"\d", "".join(own)):  # a total under another name, or none
        count, *usual = (number(cells[outcome[0]], ".") or 0 for cells in (row, *others))
        if count > max(2 * max(usual), 9) and count not in (99, 999):
            return True
    remark = _is_word(first) and (among_numbers or _PROSE.fullmatch(first))
    sparse = sum(map(bool, row)) <= max(len(row) // 2, 2)
    return bool(remark and sparse) and all(number(answer, ".") is None for answer in answers)


def footer_length(
    rows: Sequence[Sequence[Label]],
    positions: dict[str, int],
    needs: Needs,
    place: Callable[[int], str],
) -> int:
    """How many of these last rows of a table are not data. They are left out, with a warning."""
    width = max([*map(len, rows), *(j + 1 for j in positions.values()), 1])
    texts = [[str(cell).strip() for cell in row] + [""] * (width - len(row)) for row in rows]
    ids = [j for name, j in positions.items() if needs[name].pairs]
    outcome = [j for name, j in positions.items() if needs[name].decides]
    filled = [i for i, row in enumerate(texts) if any(row)]
    footers: list[int] = []
    while len(filled) > 2 and len(footers) < LAST_ROWS:
        others = [texts[i] for i in filled[: max(len(filled) - LAST_ROWS, 2)]]
        last, before = ([texts[i][j] for j in ids] for i in (filled[-1], filled[-2]))
        same_id = any(last) and last == before
        if same_id or not _is_footer(texts[filled[-1]], others, ids, outcome):
            break
        footers.insert(0, filled.pop())
    if not footers:
        return 0
    left_out = f"Left out {plural(len(footers), 'row')} as totals or footnotes"
    warn(PairProbitWarning(f"{left_out}, from {place(footers[0])}."))
    return len(rows) - footers[0]
