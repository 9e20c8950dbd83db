"""Excel and OpenDocument workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from xml.etree import ElementTree

import pandas as pd

from .._common import Label, listing, nearest
from .._notes import Note
from ..exceptions import DataError
from .cells import Cells
from .columns import EXCEL_ERROR
from .footers import LAST_ROWS, footer_length
from .needs import HEADER_ROWS, Needs
from .numbers import decimal_mark
from .options import SHEET, ReadOptions

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def _sheets(raw: bytes, asked: str | None, engine: str) -> dict[str, pd.DataFrame]:
    with warnings.catch_warnings(), pd.ExcelFile(io.BytesIO(raw), engine) as book:
        warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
        names = book.sheet_names
        if asked is not None:
            numbered = {str(j + 1): name for j, name in enumerate(names)}
            known = numbered | {name.casefold(): name for name in names}
            if asked.casefold() not in known:
                raise DataError(SHEET, f" {asked!r} is not in the file. {nearest(asked, names)}")
            names = [known[asked.casefold()]]
        return pd.read_excel(book, names, header=None, dtype=object, na_filter=False)


def _header(sheet: pd.DataFrame, needs: Needs) -> tuple[int, list[Label]]:
    """The first row that names the most of the needed columns, or else the first full one."""
    rows = sheet.head(HEADER_ROWS).to_numpy().tolist()
    filled = [sum(cell != "" for cell in row) for row in rows]
    ranks = [(needs.count(row), n > 0.6 * max(filled)) for row, n in zip(rows, filled, strict=True)]
    best = ranks.index(max(ranks))
    return best, rows[best]


def _merged_in_excel(raw: bytes, name: str) -> Iterator[tuple[slice, int]]:
    """The rows and the column of each cell that is merged down one column."""
    with suppress(ImportError):
        from python_calamine import CalamineWorkbook

        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        for (top, left), (bottom, right) in book.get_sheet_by_name(name).merged_cell_ranges or []:
            if left == right:
                yield slice(top, bottom + 1), left


def _merged_in_opendocument(raw: bytes, name: str) -> Iterator[tuple[slice, int]]:
    """The same for OpenDocument, whose merges calamine does not report.

    Only cells that are marked as covered count, because pandas writes spans that are too long.
    """

    def count(element: ElementTree.Element, attribute: str) -> int:
        return int(element.get(f"{_TABLE}number-{attribute}", 1))

    content = ElementTree.fromstring(zipfile.ZipFile(io.BytesIO(raw)).read("content.xml"))
    sheets = {sheet.get(f"{_TABLE}name"): sheet for sheet in content.iter(f"{_TABLE}table")}
    top = 0
    ends: dict[int, int] = {}  # by column, the row before which its latest merge ends
    for row in sheets[name].iter(f"{_TABLE}table-row"):
        left, bottom = 0, top + count(row, "rows-repeated")
        for cell in row:
            columns = range(left, left + count(cell, "columns-repeated"))
            height, width = count(cell, "rows-spanned"), count(cell, "columns-spanned")
            if cell.tag == f"{_TABLE}covered-table-cell":
                yield from ((slice(top - 1, bottom), j) for j in columns if top < ends.get(j, 0))
            elif height > 1 and width == 1:
                ends |= dict.fromkeys(columns, top + height)
            left = columns.stop
        top = bottom


def _spread_merged(sheet: pd.DataFrame, raw: bytes, name: str, engine: str | None) -> None:
    """A cell merged down a column, as an id often is, belongs to each of its rows."""
    merged = _merged_in_opendocument if engine == "calamine" else _merged_in_excel
    cells = sheet.to_numpy(copy=True)
    for rows, column in merged(raw, name):
        if rows.start < len(cells) and column < cells.shape[1]:
            cells[rows, column] = cells[rows.start, column]
    sheet[:] = cells


def read_workbook(raw: bytes, given: ReadOptions, needs: Needs, engine: str | None = None) -> Cells:
    sheets = _sheets(raw, given.sheet, engine or ("openpyxl" if raw.startswith(b"PK") else "xlrd"))
    headers = {name: _header(sheet, needs) for name, sheet in sheets.items() if len(sheet)}
    if not headers:
        raise DataError("The sheet is empty. Choose another with ", SHEET, ".")
    counts = {name: needs.count(header) for name, (_, header) in headers.items()}
    fitting = [name for name in headers if counts[name] == max(counts.values())]
    if len(fitting) > 1 and needs.satisfied(headers[fitting[0]][1]):
        fault = f"The sheets {listing(fitting)} could all be meant."
        raise DataError(fault, " Choose one with ", SHEET, ".")
    name = fitting[0]
    (row, header), sheet = headers[name], sheets[name]
    hint = Note(f" That is in sheet {name!r}; choose another with ", SHEET, ".")
    positions = needs.positions(header, hint if len(headers) > 1 else "")
    if (sheet.iloc[row + 1 :, list(positions.values())] == "").any(axis=None):
        _spread_merged(sheet, raw, name, engine)
    body = sheet.iloc[row + 1 :]
    body = body[(body != "").any(axis=1)]
    body = body.where(body.notna(), EXCEL_ERROR)  # pandas reads #DIV/0! and the like as NaN

    def place(index: int) -> str:
        return f"line {index + 1} of sheet {name!r}"

    last = body.tail(3 * LAST_ROWS)
    rows = last.to_numpy().tolist()
    footer = footer_length(rows, positions, needs, lambda i: place(last.index[i]))
    body = body.iloc[: len(body) - footer]
    columns = {key: body[j] for key, j in positions.items()}
    for key in (key for key in columns if needs[key].id_only):  # Excel's whole numbers are floats
        ids = [float(v) if type(v) is int else v for v in columns[key]]
        columns[key] = pd.Series(ids, body.index, dtype=object)
    numeric = (key for key in columns if needs[key].as_number)
    texts = ((key, v.strip()) for key in numeric for v in columns[key] if isinstance(v, str))
    return Cells(columns, place, given.decimal or decimal_mark(texts, None))
