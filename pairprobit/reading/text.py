"""Delimited text files: their separator, header and rows."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np
import pandas as pd

from .._common import warn
from .._notes import Note
from ..exceptions import DataError, PairProbitWarning
from .cells import Cells
from .columns import MISSING
from .decoding import as_utf8
from .footers import LAST_ROWS, footer_length
from .needs import HEADER_ROWS, Needs
from .numbers import decimal_mark, usual_mark
from .options import ENCODING, SEP, ReadOptions

_SAMPLE_ROWS = 500

_Candidate = tuple[object, int, str, list[str]]  # a header's rank, line, separator and cells


def _records(raw: bytes, sep: str) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the number of its last line."""
    csv.field_size_limit(2**31 - 1)  # a stray quote makes one field of many rows
    reader = csv.reader(map(bytes.decode, io.BytesIO(raw)), delimiter=sep, skipinitialspace=True)
    for record in reader:
        yield reader.line_num, record


def _separators(given: str | None) -> str:
    sep = {None: ",;\t| ", "tab": "\t", "\\t": "\t", "space": " "}.get(given, given or "")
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

    def with_row_names(self, quoted: bool) -> "_Body":
        """R's write.table starts each row with a name, for which the header has no column."""
        rows = [row for _, row in islice(_records(self.raw, self.sep), _SAMPLE_ROWS) if row]
        rows = rows[: max(len(rows) - LAST_ROWS, 2)]
        names, extras = [row[0] for row in rows], [row[len(self.header) :] for row in rows]
        one_more = all(extra and not any(extra[1:]) for extra in extras)
        if len(set(names)) < len(names) or not one_more:
            return self
        if any(extra[0] for extra in extras):
            in_quotes = quoted and self.raw.startswith(b'"')
            named = in_quotes or (self.sep in " \t" and "".join(names).isdigit())
        else:  # only R would quote the first number and not the others; else it is a trailing mark
            first_line = self.raw[: self.raw.find(b"\n")].decode()
            named = quoted and bool(re.match(rf'"\d+".*{re.escape(self.sep)}-?\d', first_line))
        return replace(self, header=["", *self.header]) if named else self

    def without_footer(self, positions: dict[str, int], needs: Needs) -> "_Body":
        lines = self.raw.rstrip().rsplit(b"\n", 3 * LAST_ROWS)[-3 * LAST_ROWS :]
        if any(line.count(b'"') % 2 for line in lines):  # a cell may span these lines
            return self
        rows = [next(_records(line, self.sep), (0, []))[1] for line in lines]
        end = len(self.raw.rstrip())

        def place(i: int) -> str:
            return f"line {self.header_line + self.raw.count(10, 0, end) + 2 + i - len(lines)}"

        if count := footer_length(rows, positions, needs, place):
            return replace(self, raw=self.raw[: end - len(b"\n".join(lines[-count:]))])
        return self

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
            fault = f"A quotation mark{where} is never closed."
            raise DataError(f"{fault} Remove or close it.") from None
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
        uneven = gaps and (sep == b" " or self.raw.count(sep) - quoted.count(sep) < expected)
        return b"\n" not in quoted and not uneven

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
                    ". If these are R's row names, write the file with row.names = FALSE.",
                )
            inner = (line for cell in record if "\n" in cell for line in cell.split("\n")[1:])
            if any(line.count(self.sep) >= max(len(self.header) - 1, 2) for line in inner):
                fault = f"A quotation mark on {self.place(row)} takes in the rows below it."
                raise DataError(f"{fault} Remove or close it.")
            if len(record) < len(self.header) and "".join(record).strip():
                short.append(row)
        if short and self.sep == " ":
            raise DataError(
                f"Values are fewer than columns on {self.place(short[0])}, and spaces do not show "
                "which is absent. Write NA for a missing value."
            )
        if short:
            more = f" and {len(short) - 1:,} more" if short[1:] else ""
            message = f"Values are fewer than columns on {self.place(short[0])}{more}."
            warn(PairProbitWarning(f"{message} The last columns were taken as missing there."))
        return widest


def _words_in(row: list[str]) -> int:
    return sum(bool(re.search(r"[^\W\d]", cell)) for cell in row)


def _by_shape(lines: list[bytes], separators: str) -> list[_Candidate]:
    """With no names to look for: under each separator, the first full row of words."""
    candidates: list[_Candidate] = []
    for sep in separators:
        text = b"".join(lines).replace(b"\t", b" " if sep == " " else b"\t")
        rows = [(line, row) for line, row in _records(text, sep) if "".join(row).strip()]
        width = Counter(len(row) for _, row in rows).most_common(1)[0][0] if rows else 0
        full = (r for r in rows if len(r[1]) >= width - 1 and _words_in(r[1]) > max(0.6 * width, 1))
        line, row = next(full, rows[0] if rows else (0, []))
        candidates.append(((min(width, len(row)) > 1, sep != " ", -line, len(row)), line, sep, row))
    return candidates


def _by_names(lines: list[bytes], separators: str, needs: Needs) -> list[_Candidate]:
    """The first row that names the most of the needed columns ranks highest."""
    # Each line is also read alone, in case a title opens a quote that it never closes.
    pieces = [(0, b"".join(lines)), *enumerate(line.rstrip(b"\n") for line in lines[:HEADER_ROWS])]
    candidates: list[_Candidate] = []
    for (skipped, text), sep in product(pieces, separators):
        for line, record in islice(_records(text, sep), HEADER_ROWS):
            if "".join(record).strip():
                count, line = needs.count(record), skipped + line
                marked = sep != " " and len(record) > 1
                rank = count, marked, text is pieces[0][1], -line if count else 0, len(record)
                candidates.append((rank, line, sep, record))
                if count == len(needs):
                    return candidates
    return candidates


def _find_body(raw: bytes, separators: str, needs: Needs) -> _Body:
    if not raw.strip():
        raise DataError("The file is empty. It needs column names, and a row for each member.")
    lines = list(islice(io.BytesIO(raw), 2 * HEADER_ROWS))
    candidates = _by_names(lines, separators, needs) if needs else []
    if not any(needs.count(row) for *_, row in sorted(candidates)[-1:]):
        candidates = _by_shape(lines, separators)
    _, line, sep, header = max(candidates)
    while header and not header[-1].strip():
        header = header[:-1]
    rest = raw[sum(map(len, lines[:line])) :]
    if sep == " " and (b"  " in rest or b"\t" in rest):  # aligned columns
        rest = re.sub(rb" \n", b"\n", re.sub(rb"[ \t]+", b" ", rest))
    body = _Body(rest, sep, header, line)
    return body.with_row_names(quoted=lines[line - 1].startswith(b'"'))


def _whole(ids: pd.Series) -> bool:
    """Whether the ids were read as whole numbers with all their digits."""
    floats = ids.dropna() if ids.dtype.kind == "f" else None
    return floats is None or bool(((floats % 1 == 0) & (floats.abs() < 1e15)).all())


def read_text(raw: bytes, given: ReadOptions, needs: Needs) -> Cells:
    """The needed columns' cells, without empty rows, and how to interpret them."""
    body = _find_body(as_utf8(raw, given.encoding), _separators(given.sep), needs)
    hint = ""
    if len(body.header) < 2:
        hint = Note(" If the columns were not told apart, give ", SEP, ".")
    elif not all(text.isascii() for text in [*body.header, *needs]):
        hint = Note(" If accented letters look wrong, give ", ENCODING, ".")
    positions = needs.positions(body.header, hint)
    body = body.without_footer(positions, needs)
    sample = [record for _, record in islice(_records(body.raw, body.sep), _SAMPLE_ROWS)]
    if not body.raw or body.raw.isspace():
        raise DataError("The file has column names but no rows. Give one row for each member.")

    def sampled(j: int) -> list[str]:
        return [record[j].strip() for record in sample if j < len(record)]

    numeric = {name: j for name, j in positions.items() if needs[name].as_number}
    cells = ((name, text) for name, j in numeric.items() for text in sampled(j))
    decimal = given.decimal or decimal_mark(cells, body.sep)
    # Ids are far quicker to read as integers, which is safe if none is padded or long.
    others = [j for name, j in positions.items() if needs[name].guessed]
    ids = [j for name, j in positions.items() if needs[name].id_only]
    counted = [j for j in ids + others if "".join(sampled(j)).isdigit()]
    counted = [] if counted and body.pads_with_zeros() else counted
    # Long fractions cannot be thousands, so pandas may read them at its own speed.
    undecided = [] if decimal == "," else others
    fractions = [j for j in undecided if re.search(r"\.\d{4}", " ".join(sampled(j)))]
    plain = [j for name, j in numeric.items() if not needs[name].identifies] + counted + fractions
    if body.sep == decimal:  # the numbers are quoted, and pandas would read 1.234 as a decimal
        plain = counted
    options = {
        "dtype": {j: object for j in positions.values() if j not in plain},
        "decimal": "." if body.sep == "," or fractions else decimal or usual_mark(body.sep),
    }

    frame = body.read(max(map(len, sample), default=0), **options)
    cut = [j for j in counted if not _whole(frame[j])]
    if again := [j for j in plain if frame[j].dtype == object or j in cut]:
        frame[again] = body.parse(frame.shape[1], dtype=object)[again]
    empty = frame[frame[0].isna()].isna().all(axis=1)
    frame = frame.drop(empty.index[empty]) if empty.any() else frame
    return Cells({name: frame[j] for name, j in positions.items()}, body.place, decimal, body.sep)
