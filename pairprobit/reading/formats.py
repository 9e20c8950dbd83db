"""What kind of file some bytes are, once any packing is taken off."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

from .._common import listing
from ..exceptions import DataError

_COMPRESSED = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh\d1AY&SY": bz2.decompress,
    rb"\xfd7zXZ\x00": lzma.decompress,
}
_READ = {
    rb"\xd0\xcf\x11\xe0": "Excel",
    rb"PAR1.*\x00": "Parquet",
    rb"<stata_dta>|[f-s][\x01\x02]\x01\x00": "Stata",
    rb"\$FL[23]": "SPSS",
    rb"\x00{12}\xc2\xea\x81\x60": "SAS",
    rb"HEADER RECORD\*{7}LIB": "SAS transport",
}
_FROM_R = "In R, load it and save it with write.csv."
_NOT_READ = {
    rb"[XB]\n\x00\x00\x00": ("R's .rds", _FROM_R),
    rb"RD[XAB][23]\n": ("R's .RData", _FROM_R),
    rb"ARROW1|FEA1": ("Feather", "Save it as Parquet or CSV."),
    rb"\x89HDF": ("HDF5", ""),
    rb"SQLite format 3": ("an SQLite database", ""),
    rb"\x00\x01\x00\x00Standard (Jet|ACE)": ("an Access database", ""),
    rb"MATLAB \d": ("MATLAB's .mat", ""),
    rb"\x80[\x02-\x05][\x95c}\]]": ("a Python pickle", ""),
    rb"%PDF": ("PDF", ""),
    rb"7z\xbc\xaf|Rar!\x1a": ("a 7z or RAR archive", "Unpack it."),
    rb"\*\*COMPRESSED\*\*": ("SAS's CPORT", "Save it as .sas7bdat or CSV."),
    rb".{0,60}SPSS PORT FILE": ("SPSS's portable .por", "Save it as .sav."),
    rb'\s*(\[\s*)?\{\s*"': ("JSON", ""),
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": ("XML or HTML", ""),
}
_NOT_DATA = re.compile(
    r"(^|/)(\.|__MACOSX|readme|licen[cs]e|codebook)|(/|\.(md|pdf|docx?|html?|png|jpe?g|r|do|sps|sas|py))$",
    re.IGNORECASE,
)


def _not_read(name: str, remedy: str = "") -> DataError:
    remedy = remedy or "Save the data as CSV."
    return DataError(f"The file is {name}, which pairprobit does not read. {remedy}")


def _in_zip(raw: bytes) -> tuple[bytes, str]:
    if not zipfile.is_zipfile(io.BytesIO(raw)):
        return raw, "Excel"  # damaged, as its reader will say
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return raw, "Excel"
        if "mimetype" in names and b"spreadsheet" in archive.read("mimetype"):
            return raw, "OpenDocument"
        others = {"word/document.xml": "a Word document", "xl/workbook.bin": "Excel's binary .xlsb"}
        if kind := next((others[name] for name in others if name in names), ""):
            raise _not_read(kind)
        data = [name for name in names if not _NOT_DATA.search(name)]
        if len(data) != 1:
            found = listing(data) or "none"
            raise DataError(f"A zip archive must hold one data file, but has {found}. Unpack it.")
        return identify(archive.read(data[0]))


def identify(raw: bytes) -> tuple[bytes, str]:
    """The data file's own bytes, and its kind."""

    def starts(pattern: bytes) -> bool:
        return bool(re.match(pattern, raw[:2000], re.DOTALL))

    if unpack := next((_COMPRESSED[pattern] for pattern in _COMPRESSED if starts(pattern)), None):
        return identify(unpack(raw))
    if raw.startswith(b"PK\x03\x04"):
        return _in_zip(raw)
    for pattern, (name, remedy) in _NOT_READ.items():
        if starts(pattern):
            raise _not_read(name, remedy)
    return raw, next((kind for pattern, kind in _READ.items() if starts(pattern)), "text")
