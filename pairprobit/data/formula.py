"""The syntax of `outcome ~ terms | group`."""

import ast
import re
from dataclasses import dataclass

import patsy

from .._notes import model
from ..exceptions import FormulaError

DOTTED = re.compile(r"[^\W\d]\w*(\.\w+)+")  # a column name as R makes them

_EXAMPLE = "'y ~ treat + x | pair'"
_TOKEN = re.compile(r"""(["'])(?:\\.|(?!\1).)*\1|[\w.]+\s*[(\[]|\S""", re.DOTALL)


@dataclass(frozen=True)
class Formula:
    """A formula's parts. A factor is a piece of Python; a term is a product of factors."""

    outcome: str
    terms: tuple[tuple[str, ...], ...]  # in the order written
    intercept: bool
    groups: tuple[str, ...]  # the columns after the bar

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(factor for term in self.terms for factor in term))


def _split(text: str, mark: str) -> list[str]:
    """Cut at each `mark` outside brackets and quotes."""
    opened: list[str] = []
    cuts = [-1]
    for match in _TOKEN.finditer(text):
        token = match.group()
        if token[-1] in "([{":
            opened.append(token)
        elif token in ")]}":
            opened = opened[:-1]
        elif token == mark and not opened:
            cuts.append(match.start())
        elif token == mark == "|" and set(opened) == {"("}:
            raise FormulaError(
                f"Write the pair after a bar at the end, without brackets, as in {_EXAMPLE}, "
                "not as (1 | pair). For a random pair effect, use ",
                model("heckman"),
                ". For a logical or, write I(a | b).",
            )
    return [text[a + 1 : b].strip() for a, b in zip(cuts, [*cuts[1:], len(text)], strict=True)]


def syntax(code: str) -> ast.expr:
    try:
        return ast.parse(code.strip(), mode="eval").body
    except SyntaxError:
        raise FormulaError(
            f"Cannot read {code!r} in the formula. Join terms with +, and write a column name "
            'that has spaces or symbols as Q("name").'
        ) from None


def column_name(node: ast.AST) -> str | None:
    """The column that a piece of code names, if it is just `name` or `Q("name")`."""
    match node:
        case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
            return name
    return None


def names_in(code: str) -> tuple[list[str], list[str]]:
    """The names that a factor reads as values, and those that it calls."""
    nodes = list(ast.walk(syntax(code)))
    for node in nodes:
        match node:
            case ast.BinOp(_, ast.BitXor(), ast.Constant()):
                raise FormulaError(f"In {code!r}, ^ is not a power. Write a square as I(x**2).")
    called = [n.func for n in nodes if isinstance(n, ast.Call) and isinstance(n.func, ast.Name)]
    bound = {n.arg for n in nodes if isinstance(n, ast.arg)}
    bound |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    values = dict.fromkeys(column_name(node) for node in nodes if node not in called)
    return [v for v in values if v is not None and v not in bound], [n.id for n in called]


def _group_columns(text: str) -> tuple[str, ...]:
    names = []
    for part in _split(text, ":"):
        name = part if DOTTED.fullmatch(part) else column_name(syntax(part or "0"))
        if name is None:
            raise FormulaError(
                f"After the bar, name the column of pair ids, as in {_EXAMPLE}, not {text!r}. "
                "If ids repeat across sites, write '| site:pair'."
            )
        names.append(name)
    return tuple(names)


def parse(formula: object) -> Formula:
    if not isinstance(formula, str):
        raise FormulaError(f"The formula must be text, such as {_EXAMPLE}, and come first.")
    text, *groups = _split(formula, "|")
    if len(groups) > 1:
        raise FormulaError(
            "The formula has more than one bar. Write '| site:pair' for ids in two columns, "
            "and I(a | b) for a logical or."
        )
    sides = _split(text, "~")
    if len(sides) != 2 or not all(sides):
        raise FormulaError(f"Write the formula as outcome ~ terms | pair, as in {_EXAMPLE}.")
    if re.search(r"\bstrata\(", text) and not groups:
        raise FormulaError(f"In place of strata(pair), end the formula with a bar: {_EXAMPLE}.")
    try:
        parts = patsy.ModelDesc.from_formula(text)
    except (patsy.PatsyError, SyntaxError) as error:
        raise FormulaError(f"Cannot read the formula: {error}") from None
    outcome = [factor.code for term in parts.lhs_termlist for factor in term.factors]
    if len(outcome) != 1:
        raise FormulaError("Put one outcome before the ~. For arithmetic, write I(a + b > 0).")
    terms = [tuple(factor.code for factor in term.factors) for term in parts.rhs_termlist]
    if not any(terms):
        raise FormulaError(f"The formula has no treatment. Put it after the ~, as in {_EXAMPLE}.")
    columns = _group_columns(groups[0]) if groups else ()
    return Formula(outcome[0], tuple(filter(None, terms)), () in terms, columns)
