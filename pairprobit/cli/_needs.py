"""Which columns a command needs from a file, and where they are."""

import ast
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .._common import listing, nearest
from ..data.formula import column_name, names_in, parse, syntax
from ..data.scope import is_builtin
from ..exceptions import DataError


@dataclass
class Use:
    """How the formula and the flags use one column."""

    optional: bool = True  # the name may be one of Python's and not a column
    identifies: bool = False  # as an id or cluster
    as_number: bool = False  # bare, or in arithmetic
    computed: bool = False  # in arithmetic
    as_category: bool = False  # inside C()
    words: list[str] = field(default_factory=list)  # text beside it, as in I(arm == "B")

    @property
    def id_only(self) -> bool:
        return not (self.as_number or self.as_category or self.words)


def tidy(name: Any) -> str:
    """A name without padding, invisible marks or differences in how accents are stored."""
    return " ".join(unicodedata.normalize("NFC", str(name)).strip("\ufeff\u200b").split())


class Needs(dict[str, Use]):
    """The columns, under the names that the user typed."""

    @classmethod
    def of(cls, formula: str, cluster: str | None, weights: str | None) -> "Needs":
        parts, needs = parse(formula), cls()
        for code in [parts.outcome, *parts.factors]:
            needs._note(code)
        for name in filter(None, [*parts.groups, cluster, weights]):
            use = needs.setdefault(name, Use())
            use.optional = False
            use.identifies |= name in (*parts.groups, cluster)
            use.as_number |= name == weights
        return needs

    def _note(self, code: str) -> None:
        tree = syntax(code)
        calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
        quoted = [call.args[0] for call in calls if column_name(call)]
        wrapped = [column_name(c.args[0]) for c in calls if column_name(c.func) == "C" and c.args]
        constants = (
            n.value for n in ast.walk(tree) if isinstance(n, ast.Constant) and n not in quoted
        )
        words = [value for value in constants if isinstance(value, str)]
        for name in names_in(code)[0]:
            use = self.setdefault(name, Use())
            use.optional &= name != column_name(tree) and (is_builtin(name) or name in ("np", "pd"))
            use.as_category |= name in wrapped
            use.as_number |= name not in wrapped and not words
            use.computed |= name not in (*wrapped, column_name(tree)) and not words
            use.words += words

    def _candidates(self, name: str, header: Sequence[Any]) -> list[int]:
        names, wanted = list(map(tidy, header)), tidy(name)
        exact = [j for j, found in enumerate(names) if found == wanted]
        if exact or name in ("np", "pd", "Sum", "Poly", "Diff", "Helmert", "Treatment"):
            return exact
        return [j for j, found in enumerate(names) if found.casefold() == wanted.casefold()]

    def count(self, header: Sequence[Any]) -> int:
        """How many of the columns a row names."""
        return sum(bool(self._candidates(name, header)) for name in self)

    def satisfied(self, header: Sequence[Any]) -> bool:
        return all(use.optional or self._candidates(name, header) for name, use in self.items())

    def positions(self, header: Sequence[Any], hint: str = "") -> dict[str, int]:
        """Each column's place in the header; another case serves if only one column fits."""
        found = {}
        for name, use in self.items():
            places = self._candidates(name, header)
            if len(places) > 1:
                raise DataError(
                    f"{name!r} could be any of the columns {listing(header[j] for j in places)}. "
                    "Type the name in the file's case, or rename one column."
                )
            if places:
                found[name] = places[0]
            elif not use.optional:
                options = filter(None, map(tidy, header))
                raise DataError(f"The file has no column {name!r}. {nearest(name, options)}{hint}")
        return found
