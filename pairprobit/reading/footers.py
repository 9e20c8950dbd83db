"""Totals and footnotes below the data."""

import re
from collections.abc import Callable, Sequence

from .._common import Label, listing, warn
from ..exceptions import PairProbitWarning
from .needs import Needs
from .numbers import number

LAST_ROWS = 12  # how many there may be
TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|mean|average|count|overall)\b.*|n ?=.*", re.I)
_PROSE = re.compile(r"[*#†].*|.*:|.*\w\W* \W*\w.*")


def _is_word(cell: str) -> bool:
    return bool(re.search(r"\w", cell)) and number(cell, ".") is None and number(cell, ",") is None


def _is_footer(row: list[str], others: list[list[str]], ids: list[int], outcome: list[int]) -> bool:
    """A row with the id of no other, which is called a total or is a remark without an outcome."""
    own = [row[j] for j in ids]
    if any(own) and any(own == [other[j] for j in ids] for other in others):
        return False
    j, first = next((j, cell) for j, cell in enumerate(row) if cell)
    if TOTAL.fullmatch(first) and not any(TOTAL.fullmatch(other[j]) for other in others):
        return True
    if not any(own) and ids and outcome:  # a total without a label
        values = [number(r[outcome[0]], ".") or 0 for r in (row, *others)]
        if values[0] > 2 * max(values[1:], default=0) > 0:
            return True
    among_numbers = not any(_is_word(other[j]) for other in others)
    remark = _is_word(first) and (among_numbers or _PROSE.fullmatch(first))
    return (
        bool(remark)
        and not any(number(row[k], ".") is not None for k in outcome)
        and sum(map(bool, row)) <= max(len(row) // 2, 2)
    )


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
        same_id = (
            ids
            and any(texts[filled[-1]][j] for j in ids)
            and all(texts[filled[-1]][j] == texts[filled[-2]][j] for j in ids)
        )
        if same_id or not _is_footer(texts[filled[-1]], others, ids, outcome):
            break
        footers.insert(0, filled.pop())
    if not footers:
        return 0
    shown = listing((next(filter(None, texts[i]))[:30] for i in footers), 3)
    warn(PairProbitWarning(f"Left out as totals or footnotes, from {place(footers[0])}: {shown}."))
    return len(rows) - footers[0]
