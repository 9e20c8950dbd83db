"""Which columns a command needs from a file, and where they are."""

import ast
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from .._common import Label, listing, nearest
from ..data.expressions import column_name, names_in, syntax
from ..data.formula import DOTTED, parse
from ..data.scope import is_builtin
from ..exceptions import DataError


@dataclass
class Use:
    """How the formula and the flags use one column."""

    optional: bool = True  # the name may be one of Python's and not a column
    identifies: bool = False  # as an id or cluster
    outcome: bool = False  # as the outcome itself
    bare: bool = False  # as it is, so as numbers or categories
    computed: bool = False  # in arithmetic, or compared with a number
    as_category: bool = False  # inside C()
    words: list[str] = field(default_factory=list)  # what it is compared with, as in arm == "B"

    @property
    def as_number(self) -> bool:
        return self.bare or self.computed

    @property
    def id_only(self) -> bool:
        return not (self.as_number or self.as_category or self.words)

    def note(self, node: ast.AST, parents: dict[ast.AST, ast.AST]) -> None:
        """Record one appearance, judging by what is done to it directly."""
        parent = parents.get(node)
        if isinstance(parent, ast.Call) and column_name(parent.func) == "C":
            self.as_category = True
            return
        while isinstance(parent, ast.Attribute):  # as in g.isin(["a", "b"])
            node, parent = parent, parents.get(parent)
        beside = [c for c in ast.iter_child_nodes(parent) if c is not node] if parent else []
        beside += [item for c in beside for item in getattr(c, "elts", getattr(c, "keys", []))]
        constants = [c.value for c in beside if isinstance(c, ast.Constant)]
        words = [value for value in constants if isinstance(value, str)]
        arithmetic = isinstance(parent, ast.BinOp | ast.UnaryOp)
        self.words += words
        self.computed |= not words and (arithmetic or bool(constants))
        self.bare |= not (words or arithmetic or constants)


@lru_cache(maxsize=4096, typed=True)
def tidy(name: Label) -> str:
    """A name without padding, invisible marks or differences in how accents are stored."""
    return " ".join(unicodedata.normalize("NFC", str(name)).strip("\ufeff\u200b").split())


class Needs(dict[str, Use]):
    """The columns, under the names that the user typed."""

    @classmethod
    def of(cls, formula: str, cluster: str | None, weights: str | None) -> "Needs":
        parts, needs = parse(formula), cls()
        for code in [parts.outcome, *parts.factors]:
            needs._note(code)
        if outcome := column_name(syntax(parts.outcome)):
            needs[outcome].outcome = True
        for name in filter(None, [*parts.groups, cluster, weights]):
            use = needs.setdefault(name, Use())
            use.optional = False
            use.identifies |= name in (*parts.groups, cluster)
            use.computed |= name == weights
        return needs

    def _note(self, code: str) -> None:
        tree = syntax(code)
        if DOTTED.fullmatch(code):
            tree = ast.Name(code)
        parents = {child: node for node in ast.walk(tree) for child in ast.iter_child_nodes(node)}
        names = [code] if isinstance(tree, ast.Name) else names_in(tree)[0]
        for node in ast.walk(tree):
            name = column_name(node)
            if name is not None and name in names:
                use = self.setdefault(name, Use())
                use.optional &= node is not tree and (is_builtin(name) or name in ("np", "pd"))
                use.note(node, parents)

    def _candidates(self, name: str, header: Sequence[Label]) -> list[int]:
        names, wanted = list(map(tidy, header)), tidy(name)
        exact = [j for j, found in enumerate(names) if found == wanted]
        if exact or name in ("np", "pd", "Sum", "Poly", "Diff", "Helmert", "Treatment"):
            return exact
        return [j for j, found in enumerate(names) if found.casefold() == wanted.casefold()]

    def count(self, header: Sequence[Label]) -> int:
        """How many of the columns a row names."""
        return sum(bool(self._candidates(name, header)) for name in self)

    def satisfied(self, header: Sequence[Label]) -> bool:
        return all(use.optional or self._candidates(name, header) for name, use in self.items())

    def positions(self, header: Sequence[Label], hint: str = "") -> dict[str, int]:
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
                options = filter(None, (tidy(cell)[:40] for cell in header))
                raise DataError(f"The file has no column {name!r}. {nearest(name, options)}", hint)
        return found
