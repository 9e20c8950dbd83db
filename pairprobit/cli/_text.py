"""Delimited text files: their encoding, separator, header and rows."""

import codecs
import csv
import io
import re
import warnings
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from .._common import warn
from ..exceptions import DataError, PairProbitWarning
from ._columns import MISSING, Reader
from ._needs import Needs
from ._numbers import decimal_mark, usual_mark

HEADER_ROWS = 100  # how far down the header may be
_SAMPLE_ROWS = 500
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _guess_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > len(raw[:2000]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    text = raw.decode("utf-8", "replace")
    faults = text.count("\ufffd")
    if not faults or len(text) - len(text.encode("ascii", "ignore")) > 2 * faults:
        return "utf-8"  # perhaps with a damaged byte, which decoding will point to
    # Western text has accents here and there; other scripts have whole words of high bytes.
    return "utf-8" if re.search(rb"[\x80-\xff]{4}", raw) else "cp1252"


def _as_utf8(raw: bytes, encoding: str | None) -> bytes:
    """The text in UTF-8, with plain line ends."""
    if encoding or not raw.isascii() or b"\0" in raw[:2000]:
        chosen = encoding or _guess_encoding(raw)
        try:
            raw = raw.decode(chosen).lstrip("\ufeff").encode()
        except LookupError:
            raise DataError(f"--encoding {encoding} is not known. Try utf-8 or cp1252.") from None
        except UnicodeError as error:
            line = raw[: getattr(error, "start", 0)].count(b"\n") + 1
            raise DataError(
                f"Line {line} is not {chosen} text. Name the file's encoding with --encoding, such "
                "as cp1251 or shift_jis, or save it as UTF-8."
            ) from None
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    raw = raw.rstrip(b"\0\x1a") if raw.endswith((b"\0", b"\x1a")) else raw
    if b"\0" in raw:
        raise DataError(
            "The file is not CSV, Excel, Stata or Parquet. If it is text, name its --encoding."
        )
    return raw


def _records(raw: bytes, sep: str) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the number of its last line."""
    reader = csv.reader(
        (line.decode() for line in io.BytesIO(raw)), delimiter=sep, skipinitialspace=True
    )
    try:
        for record in reader:
            yield reader.line_num, record
    except csv.Error:
        return  # a quote that never closes, which the main parse reports


def _separators(given: str | None) -> str:
    sep = {None: ",;\t|", "tab": "\t", "\\t": "\t", "space": " "}.get(given, given or "")
    if given is not None and (len(sep.encode()) != 1 or sep in '"\r\n'):
        raise DataError(
            f"--sep must be one character, such as ';', or the word tab; not {given!r}."
        )
    return sep


@dataclass(frozen=True)
class _Body:
    """The records below the header."""

    raw: bytes
    sep: str
    header: list[str]
    header_line: int

    def place(self, row: int) -> str:
        line, record = next(islice(_records(self.raw, self.sep), row, None))
        return f"line {self.header_line + line - ''.join(record).count(chr(10))}"

    def parse(self, width: int, **options: Any) -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # such columns are read again
            return pd.read_csv(
                io.BytesIO(self.raw),
                sep=self.sep,
                header=None,
                names=range(width),
                na_values=MISSING,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                **options,
            )

    def pads_with_zeros(self) -> bool:
        """Whether any field starts with a needless 0, as the id 007 does."""
        data = np.frombuffer(self.raw, np.uint8)
        for start in range(0, len(data), 2**18):
            part = data[start : start + 2**18 + 2]
            opens = (part[:-2] <= ord('"')) | (part[:-2] == ord(self.sep))
            if (opens & (part[1:-1] == ord("0")) & (part[2:] - ord("0") < 10)).any():
                return True
        return bool(re.match(rb"0\d", self.raw))

    def looks_even(self, rows: int, gaps: bool) -> bool:
        """A quick test that no row is short, which leaves `gaps` in the last column, and that
        no quoted cell spans lines.
        """
        quoted = b"".join(self.raw.split(b'"')[1::2]) if b'"' in self.raw else b""
        sep, expected = self.sep.encode(), (len(self.header) - 1) * rows
        return b"\n" not in quoted and not (
            gaps and self.raw.count(sep) - quoted.count(sep) < expected
        )

    def check_widths(self) -> int:
        """The most fields in a record, once sure that no value has slipped into another column."""
        widest, short = len(self.header), []
        for row, (_, record) in enumerate(_records(self.raw, self.sep)):
            widest = max(widest, len(record))
            if extra := "".join(record[len(self.header) :]).strip():
                raise DataError(
                    f"The header has {len(self.header)} columns, but {self.place(row)} has more "
                    f"values, ending in {extra!r}. Name every column, and quote any value that "
                    f"holds {self.sep!r}; or, if that is not the separator, give --sep. Row names "
                    "need a column name too."
                )
            inner = (line for cell in record if "\n" in cell for line in cell.split("\n")[1:])
            if any(line.count(self.sep) >= max(len(self.header) - 1, 2) for line in inner):
                raise DataError(
                    f"A quotation mark on {self.place(row)} takes in the rows below it. Remove or "
                    "close it."
                )
            if len(record) < len(self.header) and "".join(record).strip():
                short.append(row)
        if short:
            more = f" and {len(short) - 1:,} more" if short[1:] else ""
            message = f"Values are fewer than columns on {self.place(short[0])}{more}."
            warn(PairProbitWarning(f"{message} The last columns were taken as missing there."))
        return widest


def _find_body(raw: bytes, separators: str, needs: Needs) -> _Body:
    """The header is the first row that names the most of the needed columns."""
    candidates = [
        (needs.count(record), -line if needs.count(record) else 0, len(record), line, sep, record)
        for sep in separators
        for text in (
            raw,
            raw[:100_000].rpartition(b"\n")[0].replace(b'"', b""),
        )  # for a stray quote
        for line, record in islice(_records(text, sep), HEADER_ROWS)
        if "".join(record).strip()
    ]
    if not candidates:
        raise DataError(
            "The file is empty. It needs a row of column names and a row for each member."
        )
    *_, line, sep, header = max(candidates, key=lambda candidate: candidate[:3])
    while header and not header[-1].strip():
        header = header[:-1]
    start = sum(map(len, islice(io.BytesIO(raw), line)))
    return _Body(raw[start:], sep, header, line)


def _whole(ids: pd.Series) -> bool:
    """Whether the ids were read as whole numbers with all their digits."""
    floats = ids.dropna() if ids.dtype.kind == "f" else None
    return floats is None or bool(((floats % 1 == 0) & (floats.abs() < 1e15)).all())


def read_text(raw: bytes, arguments: Namespace, needs: Needs) -> tuple[dict[str, Any], Reader]:
    """The needed columns' cells, without empty rows, and how to interpret them."""
    body = _find_body(_as_utf8(raw, arguments.encoding), _separators(arguments.sep), needs)
    hint = ""
    if len(body.header) < 2 or not needs.count(body.header):
        hint = " If the columns were not told apart, give --sep."
    elif not all(text.isascii() for text in [*body.header, *needs]):
        hint = " If accented letters look wrong, give --encoding."
    positions = needs.positions(body.header, hint)
    sample = [record for _, record in islice(_records(body.raw, body.sep), _SAMPLE_ROWS)]
    if not body.raw or body.raw.isspace():
        raise DataError("The file has column names but no rows. Give one row for each member.")

    def sampled(j: int) -> list[str]:
        return [record[j].strip() for record in sample if j < len(record)]

    numeric = {name: j for name, j in positions.items() if needs[name].as_number}
    cells = ((name, text) for name, j in numeric.items() for text in sampled(j))
    decimal = arguments.decimal or decimal_mark(cells, body.sep)
    # Ids are far quicker to read as integers, which is safe if none is padded or long.
    ids = [j for name, j in positions.items() if needs[name].id_only]
    counted = [j for j in ids if "".join(sampled(j)).isdigit()]
    counted = [] if counted and body.pads_with_zeros() else counted
    plain = [j for name, j in numeric.items() if not needs[name].identifies] + counted
    if body.sep == decimal:  # the numbers are quoted, and pandas would read 1.234 as a decimal
        plain = counted
    options = {
        "dtype": {j: object for j in positions.values() if j not in plain},
        "decimal": "." if body.sep == "," else decimal or usual_mark(body.sep),
    }

    width = len(body.header)
    if checked := max(map(len, sample), default=0) > width:
        width = body.check_widths()
    try:
        try:
            frame = body.parse(width, **options)
        except pd.errors.ParserError:
            checked, width = True, body.check_widths()
            frame = body.parse(width, **options)
    except pd.errors.ParserError as error:
        row = re.search(r"row (\d+)", str(error))
        where = f" near line {body.header_line + int(row[1]) + 1}" if row else ""
        raise DataError(f"A quotation mark{where} is never closed. Remove or close it.") from None
    gaps = frame[len(body.header) - 1].isna()
    if not (checked or body.looks_even(len(frame), gaps.any())):
        body.check_widths()
    again = [
        j for j in plain if frame[j].dtype == object or (j in counted and not _whole(frame[j]))
    ]
    if again:
        frame[again] = body.parse(width, dtype=object)[again]
    empty = frame[gaps].isna().all(axis=1)
    frame = frame.drop(empty.index[empty]) if empty.any() else frame
    return {name: frame[j] for name, j in positions.items()}, Reader(decimal, body.sep, body.place)
