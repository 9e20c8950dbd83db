"""Delimited text files: their separator, header and rows."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product

import numpy as np
import pandas as pd

from .._common import warn
from .._notes import Note
from ..exceptions import DataError, PairProbitWarning
from .columns import MISSING, Reader
from .decoding import as_utf8
from .needs import Needs
from .numbers import decimal_mark, usual_mark
from .options import ENCODING, SEP, ReadOptions

HEADER_ROWS = 100  # how far down the header may be
_SAMPLE_ROWS = 500


def _records(raw: bytes, sep: str) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the number of its last line."""
    csv.field_size_limit(2**31 - 1)  # a stray quote makes one field of many rows
    reader = csv.reader(map(bytes.decode, io.BytesIO(raw)), delimiter=sep, skipinitialspace=True)
    for record in reader:
        yield reader.line_num, record


def _separators(given: str | None) -> str:
    sep = {None: ",;\t|", "tab": "\t", "\\t": "\t", "space": " "}.get(given, given or "")
    if given is not None and (len(sep.encode()) != 1 or sep in '"\r\n'):
        raise DataError(
            SEP, f" must be one character, such as ';', or the word tab; not {given!r}."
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

    def parse(self, width: int, **options: object) -> pd.DataFrame:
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

    def read(self, widest: int, **options: object) -> pd.DataFrame:
        """The checked rows, given the most fields seen in the first few."""
        width = len(self.header)
        if checked := widest > width:
            width = self.check_widths()
        try:
            try:
                frame = self.parse(width, **options)
            except pd.errors.ParserError:
                checked, width = True, self.check_widths()
                frame = self.parse(width, **options)
        except pd.errors.ParserError as error:
            row = re.search(r"row (\d+)", str(error))
            where = f" near line {self.header_line + int(row[1]) + 1}" if row else ""
            raise DataError(
                f"A quotation mark{where} is never closed. Remove or close it."
            ) from None
        gaps = frame[len(self.header) - 1].isna()
        if not (checked or self.looks_even(len(frame), gaps.any())):
            self.check_widths()
        return frame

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
                    f"holds {self.sep!r}; or, if that is not the separator, give ",
                    SEP,
                    ". Row names need a column name too.",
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
    lines = list(islice(io.BytesIO(raw), 2 * HEADER_ROWS))
    # Each line is also read alone, in case a title opens a quote that it never closes.
    pieces = [(0, b"".join(lines)), *enumerate(line.rstrip(b"\n") for line in lines[:HEADER_ROWS])]
    candidates = []
    for sep, (skipped, text) in product(separators, pieces):
        for line, record in islice(_records(text, sep), HEADER_ROWS):
            if "".join(record).strip():
                count, line = needs.count(record), skipped + line
                rank = count, text is pieces[0][1], -line if count else 0, len(record)
                candidates.append((rank, line, sep, record))
    if not candidates:
        raise DataError(
            "The file is empty. It needs a row of column names and a row for each member."
        )
    _, line, sep, header = max(candidates, key=lambda candidate: candidate[0])
    while header and not header[-1].strip():
        header = header[:-1]
    return _Body(raw[sum(map(len, lines[:line])) :], sep, header, line)


def _whole(ids: pd.Series) -> bool:
    """Whether the ids were read as whole numbers with all their digits."""
    floats = ids.dropna() if ids.dtype.kind == "f" else None
    return floats is None or bool(((floats % 1 == 0) & (floats.abs() < 1e15)).all())


def read_text(raw: bytes, given: ReadOptions, needs: Needs) -> tuple[dict[str, pd.Series], Reader]:
    """The needed columns' cells, without empty rows, and how to interpret them."""
    body = _find_body(as_utf8(raw, given.encoding), _separators(given.sep), needs)
    hint = ""
    if len(body.header) < 2 or not needs.count(body.header):
        hint = Note(" If the columns were not told apart, give ", SEP, ".")
    elif not all(text.isascii() for text in [*body.header, *needs]):
        hint = Note(" If accented letters look wrong, give ", ENCODING, ".")
    positions = needs.positions(body.header, hint)
    sample = [record for _, record in islice(_records(body.raw, body.sep), _SAMPLE_ROWS)]
    if not body.raw or body.raw.isspace():
        raise DataError("The file has column names but no rows. Give one row for each member.")

    def sampled(j: int) -> list[str]:
        return [record[j].strip() for record in sample if j < len(record)]

    numeric = {name: j for name, j in positions.items() if needs[name].as_number}
    cells = ((name, text) for name, j in numeric.items() for text in sampled(j))
    decimal = given.decimal or decimal_mark(cells, body.sep)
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

    frame = body.read(max(map(len, sample), default=0), **options)
    again = [
        j for j in plain if frame[j].dtype == object or (j in counted and not _whole(frame[j]))
    ]
    if again:
        frame[again] = body.parse(frame.shape[1], dtype=object)[again]
    empty = frame[frame[0].isna()].isna().all(axis=1)
    frame = frame.drop(empty.index[empty]) if empty.any() else frame
    return {name: frame[j] for name, j in positions.items()}, Reader(decimal, body.sep, body.place)
