"""Which columns are needed from a file, and where they are."""

import ast
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import pandas as pd

from .._common import Label, listing
from ..data import spellings
from ..data.expressions import column_name, names_in, syntax
from ..data.formula import DOTTED, parse, plain_column
from ..data.scope import is_builtin
from ..exceptions import DataError

HEADER_ROWS = 100  # how far down the header may be

_NEVER_COLUMNS = ("np", "pd", "Sum", "Poly", "Diff", "Helmert", "Treatment")
_NUMERIC = re.compile(r"[-+.,\deE]*\d")
_ID_LIKE = re.compile(r".*(id|number|_no|_nr)|(.*_)?(pair|set|match|strat|fam|twin|cluster)\w*")


@dataclass
class Use:
    """How the formula and the flags use one column."""

    optional: bool = True  # the name may be one of Python's and not a column
    identifies: bool = False  # as an id or cluster
    pairs: bool = False  # as the id of the pair or set
    outcome: bool = False  # as the outcome itself
    decides: bool = False  # anywhere in the outcome
    treatment: bool = False  # as the treatment itself
    level: str | None = None  # the value that is the event, or the treated one
    compared: bool = False  # with a number
    guessed: bool = False  # not at all, so that nothing is known of it
    bare: bool = False  # as it is, so as numbers or categories
    computed: bool = False  # in arithmetic, or compared with a number
    as_category: bool = False  # inside C()
    words: list[str] = field(default_factory=list)  # what it is compared with, as in arm == "B"

    @property
    def as_number(self) -> bool:
        return self.bare or self.computed

    @property
    def id_only(self) -> bool:
        return not (self.as_number or self.as_category or self.words or self.guessed)

    def may_identify(self, name: str, cells: pd.Series) -> bool:
        """Without a formula, by the column's name or because its values count up."""
        if not self.guessed:
            return self.identifies
        counts_up = cells.dtype.kind in "if" and cells.is_monotonic_increasing
        return bool(counts_up or _ID_LIKE.fullmatch(loosely(name)))

    def note(self, node: ast.AST, parents: dict[ast.AST, ast.AST]) -> None:
        """Record one appearance, judging by what is done to it directly."""
        parent = parents.get(node)
        if isinstance(parent, ast.Call) and column_name(parent.func) in ("C", "factor"):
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
        self.compared |= isinstance(parent, ast.Compare) and not words
        self.computed |= not words and (arithmetic or bool(constants))
        self.bare |= not (words or arithmetic or constants)


@lru_cache(maxsize=4096, typed=True)
def tidy(name: Label) -> str:
    """A name without padding, invisible marks or differences in how accents are stored."""
    return " ".join(unicodedata.normalize("NFC", str(name)).strip("\ufeff\u200b").split())


def loosely(name: Label) -> str:
    """What "Age (years)", "age.years" and "AGE_YEARS" have in common. Signs that carry meaning, as
    in "age<50", "HIV-" and "CD4%", are kept.
    """
    return "_".join(re.findall(r"[^\W_]+|[<>≤≥+%]|-(?!\w)|(?<!\w)-", tidy(name).casefold()))


class Needs(dict[str, Use]):
    """The columns, under the names that the user typed."""

    everything = False  # whether the file's other columns are wanted too
    header: Sequence[Label] = ()  # the file's, once it is known

    @classmethod
    def of(
        cls, formula: str, cluster: str | None = None, weights: Iterable[str | None] = ()
    ) -> "Needs":
        parts, needs = parse(formula), cls()
        needs._note(parts.outcome)
        for use in needs.values():
            use.decides, use.outcome = True, bool(plain_column(parts.outcome))
        for code in [*parts.factors, *(f"1 * {code}" for code in parts.offsets)]:
            needs._note(code)
        if (first := plain_column(parts.terms[0][0]) or "") in needs:
            needs[first].treatment = True
        for name in filter(None, [*parts.groups, cluster, *weights]):
            use = needs.setdefault(name, Use())
            use.optional = False
            use.pairs |= name in parts.groups
            use.identifies |= name in (*parts.groups, cluster)
            use.computed |= name not in (*parts.groups, cluster)
        return needs

    def guess(self, names: Iterable[str]) -> None:
        self.update({name: Use(guessed=True) for name in names if name not in self})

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

    def _places(self, header: Sequence[Label]) -> dict[str, list[int]]:
        """The columns that each name could mean: exactly, else in another case, else loosely."""
        forms: list[Callable[[Label], str]] = [tidy, lambda name: tidy(name).casefold(), loosely]
        where: dict[tuple[int, str], list[int]] = {}
        for j, cell in enumerate(header):
            if cell in self or not _NUMERIC.fullmatch(str(cell)):
                for k, form in enumerate(forms):
                    where.setdefault((k, form(cell)), []).append(j)

        def places(name: str) -> list[int]:
            tried = forms[:1] if name in _NEVER_COLUMNS or not loosely(name) else forms
            return next(filter(None, (where.get((k, f(name))) for k, f in enumerate(tried))), [])

        return {name: places(name) for name in self}

    def count(self, header: Sequence[Label]) -> int:
        """How many of the columns a row names."""
        return sum(map(bool, self._places(header).values())) if self else 0

    def satisfied(self, header: Sequence[Label]) -> bool:
        return all(found or self[name].optional for name, found in self._places(header).items())

    def positions(self, header: Sequence[Label], hint: str = "") -> dict[str, int]:
        """Each column's place in the header."""
        self.header, found = header, {}
        for name, places in self._places(header).items():
            if len(places) > 1:
                raise DataError(
                    f"{name!r} could be any of the columns {listing(header[j] for j in places)}. "
                    "Type the name as the file has it, or rename one column."
                )
            if places:
                found[name] = places[0]
            elif not self[name].optional:
                options = list(filter(None, (tidy(cell)[:60] for cell in header)))
                advice = spellings.for_column(name, options)
                raise DataError(f"The file has no column {name!r}. ", advice, hint)
        taken = set(found.values())
        for j, name in enumerate(map(tidy, header) if self.everything else ()):
            if name and j not in taken:
                name = name if name not in found else f"{name}.{j + 1}"
                self.guess([name])
                found[name] = j
        return dict(sorted(found.items(), key=lambda item: item[1])) if self.everything else found
