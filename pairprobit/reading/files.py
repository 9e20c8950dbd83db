"""Reading a study file, whose kind is told by its content."""

import gzip
import io
import warnings

import pandas as pd

from .._common import listing, nearest, warn
from .._notes import Note, option
from ..data.table import YES_NO
from ..exceptions import DataError, PairProbitError, PairProbitWarning
from .columns import EXCEL_ERROR, Reader
from .needs import Needs, Use
from .numbers import decimal_mark
from .options import SHEET, ReadOptions
from .text import HEADER_ROWS, read_text

Cells = tuple[dict[str, pd.Series], Reader]


def _read_excel(raw: bytes, given: ReadOptions, needs: Needs) -> Cells:
    with warnings.catch_warnings(), pd.ExcelFile(io.BytesIO(raw)) as book:
        warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
        names, asked = book.sheet_names, given.sheet
        if asked is not None:
            numbered = {str(j + 1): name for j, name in enumerate(names)}
            known = numbered | {name.casefold(): name for name in names}
            if asked.casefold() not in known:
                raise DataError(SHEET, f" {asked!r} is not in the file. {nearest(asked, names)}")
            names = [known[asked.casefold()]]
        sheets = pd.read_excel(book, names, header=None, dtype=object, na_filter=False)
    headers = {}
    for name, sheet in sheets.items():
        rows = sheet.head(HEADER_ROWS).to_numpy().tolist()
        if rows:
            headers[name] = max(enumerate(rows), key=lambda row: (needs.count(row[1]), any(row[1])))
    if not headers:
        raise DataError("The sheet is empty. Choose another with ", SHEET, ".")
    fitting = [name for name in headers if needs.satisfied(headers[name][1])]
    if len(fitting) > 1:
        raise DataError(
            f"The sheets {listing(fitting)} all have these columns. Choose one with ", SHEET, "."
        )
    name = max(fitting or headers, key=lambda name: needs.count(headers[name][1]))
    row, header = headers[name]
    hint = (
        Note(f" That is in sheet {name!r}; choose another with ", SHEET, ".")
        if len(headers) > 1
        else ""
    )
    body = sheets[name].iloc[row + 1 :]
    body = body[(body != "").any(axis=1)]
    body = body.where(body.notna(), EXCEL_ERROR)  # pandas reads #DIV/0! and the like as NaN
    cells = {key: body[j] for key, j in needs.positions(header, hint).items()}
    for key in (key for key in cells if needs[key].id_only):  # Excel's whole numbers are floats
        ids = [float(v) if type(v) is int else v for v in cells[key]]
        cells[key] = pd.Series(ids, body.index, dtype=object)
    numeric = (key for key in cells if needs[key].as_number)
    texts = ((key, v.strip()) for key in numeric for v in cells[key] if isinstance(v, str))
    decimal = given.decimal or decimal_mark(texts, None)
    return cells, Reader(decimal, None, lambda i: f"line {i + 1} of sheet {name!r}")


def _columns(frame: pd.DataFrame, given: ReadOptions, needs: Needs) -> Cells:
    cells = {name: frame.iloc[:, j] for name, j in needs.positions(list(frame.columns)).items()}
    return cells, Reader(given.decimal, ",", lambda i: f"row {i + 1}")


def _with_labels(raw: bytes, codes: pd.Series, use: Use) -> pd.Series:
    """A Stata variable's labels if they serve better than its codes."""
    name = codes.name
    try:
        labelled = pd.read_stata(io.BytesIO(raw), columns=[name])[name]
    except ValueError:
        warn(PairProbitWarning(f"The labels of {name!r} repeat, so its codes were used."))
        return codes
    found = labelled.dropna().unique().tolist()
    labels = [label for label in found if isinstance(label, str)]
    answers = {YES_NO.get(label.strip().lower()) for label in labels}
    if use.words or answers == {True, False}:
        return labelled
    if 0 < len(labels) < len(found):
        message = f"Only some values of {name!r} have labels ({listing(labels)})."
        warn(PairProbitWarning(f"{message} All its codes were used, and none as missing."))
        return codes
    as_codes = use.computed or not labels or codes.dropna().isin([0, 1]).all()
    return codes if as_codes else labelled


def _read_stata(raw: bytes, given: ReadOptions, needs: Needs) -> Cells:
    frame = pd.read_stata(io.BytesIO(raw), convert_categoricals=False)
    cells, reader = _columns(frame, given, needs)
    for name, codes in cells.items():
        if codes.dtype.kind in "if" and not needs[name].id_only:
            cells[name] = _with_labels(raw, codes, needs[name])
    return cells, reader


def _read_parquet(raw: bytes, given: ReadOptions, needs: Needs) -> Cells:
    frame = pd.read_parquet(io.BytesIO(raw), dtype_backend="numpy_nullable")
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(named) if named else frame
    return _columns(frame.reset_index(drop=True), given, needs)


def _kind(raw: bytes) -> str:
    if raw.startswith(b"PK\x03\x04") and not (b"docProps/" in raw or b"xl/workbook" in raw):
        raise DataError("The file is a zip archive. Unpack it, or save the data as CSV or .xlsx.")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "Excel"
    if raw.startswith(b"PAR1") and b"\0" in raw:
        return "Parquet"
    old_stata = raw[1:4] in (b"\x01\x01\0", b"\x02\x01\0") and 102 <= raw[0] <= 115
    return "Stata" if old_stata or raw.startswith(b"<stata_dta>") else "text"


def read_columns(raw: bytes, given: ReadOptions, needs: Needs) -> pd.DataFrame:
    """The columns that the command needs, under the names typed."""
    kind = "gzip" if raw.startswith(b"\x1f\x8b") else ""
    try:
        raw = gzip.decompress(raw) if kind else raw
        kind = _kind(raw)
        for flag, owner in {"sep": "text", "encoding": "text", "sheet": "Excel"}.items():
            if getattr(given, flag) is not None and kind != owner:
                raise DataError(
                    option(flag), f" is for {owner} files, and this is {kind}. Leave it out."
                )
        readers = {"Excel": _read_excel, "Parquet": _read_parquet, "Stata": _read_stata}
        cells, reader = readers.get(kind, read_text)(raw, given, needs)
    except ImportError:
        raise DataError(
            f"Reading {kind} files needs pairprobit's extra 'files'. In a clone, run: pip install "
            '".[files]"'
        ) from None
    except PairProbitError:
        raise
    except Exception as error:  # each library fails in its own way on a damaged file
        reason = " ".join(str(error).split())[:200]
        raise DataError(
            f"The file cannot be read as {kind} ({reason}). Save it again, or as CSV."
        ) from None
    columns = {name: reader.column(column, name, needs[name]) for name, column in cells.items()}
    return pd.DataFrame(columns, copy=False)
