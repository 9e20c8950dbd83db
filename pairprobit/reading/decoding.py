"""From a text file's bytes to UTF-8."""

import codecs
import re

from .._notes import fill
from ..exceptions import DataError
from .options import ENCODING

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


def undecodable(place: str, encoding: str = "utf-8") -> DataError:
    remedy = "Name the file's encoding with {}, such as cp1251 or shift_jis, or save it as UTF-8."
    return DataError(f"{place} is not {encoding} text. ", fill(remedy, ENCODING))


def as_utf8(raw: bytes, encoding: str | None) -> bytes:
    """The text in UTF-8, with plain line ends."""
    if encoding or not raw.isascii() or b"\0" in raw[:2000]:
        chosen = encoding or _guess_encoding(raw)
        try:
            # What a guess cannot decode matters only in a column that is used, and is marked.
            raw = raw.decode(chosen, "strict" if encoding else "replace").lstrip("\ufeff").encode()
        except LookupError:
            raise DataError(ENCODING, f" {encoding} is not known. Try utf-8 or cp1252.") from None
        except UnicodeError as error:
            line = raw[: getattr(error, "start", 0)].count(b"\n") + 1
            raise undecodable(f"Line {line}", chosen) from None
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    raw = raw.rstrip(b"\0\x1a") if raw.endswith((b"\0", b"\x1a")) else raw
    if b"\0" in raw:
        remedy = fill("Save it as CSV; or if it is text, name its {}.", ENCODING)
        raise DataError("The file is of no kind that pairprobit reads. ", remedy)
    return raw
