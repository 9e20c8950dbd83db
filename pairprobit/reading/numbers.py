"""Numbers as people write them, and which mark is the decimal."""

import re
from collections.abc import Iterable

from .._notes import fill
from ..exceptions import DataError
from .options import EITHER_DECIMAL

# Such as 1,234, which could be a thousand and more or one and a bit.
EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[1-9]\d\d")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other} '’\xa0\u202f]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def number(text: str, mark: str) -> float | None:
    """The value, if the text is a number with this decimal mark."""
    text = text.replace("−", "-")
    if not _NUMBER[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))


def decimal_mark(texts: Iterable[tuple[str, str]], sep: str | None) -> str | None:
    """The mark that these (column, cell) pairs show, or None if they hold no mark at all.

    If every mark is as in 1,234, it is the decimal only if that is usual with the separator
    `sep`, and the column has no whole numbers such as 950 to suggest thousands.
    """
    shown, doubtful, hundreds = {}, {}, set()
    for name, text in texts:
        if EITHER.fullmatch(text):
            doubtful[name, text[-4]] = text
        elif _HUNDREDS.fullmatch(text):
            hundreds.add(name)
        else:
            for mark in ".,":
                if mark in text and mark not in shown and number(text, mark) is not None:
                    shown[mark] = f"{text!r} in column {name!r}"
    if len(shown) > 1:
        raise DataError(
            f"The file mixes decimal points ({shown['.']}) with decimal commas ({shown[',']}). ",
            fill("Make them alike; {} will name the line to correct.", EITHER_DECIMAL),
        )
    if shown:
        return next(iter(shown))
    for (name, mark), text in doubtful.items():
        if sep is None or mark != usual_mark(sep) or (name in hundreds and sep != ","):
            raise DataError(
                f"The mark in {text!r} in column {name!r} could be a decimal mark or a thousands "
                "separator. Say which is the decimal mark with ",
                EITHER_DECIMAL,
            )
    return usual_mark(sep) if doubtful else None


def usual_mark(sep: str | None) -> str:
    return "," if sep == ";" else "."
