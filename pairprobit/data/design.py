"""The design matrix: patsy chooses the coding, and the plan is kept in a form that pickles."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import patsy
import patsy.builtins

from .._common import Array, Label, listing, nearest
from .._notes import option
from ..exceptions import FormulaError, PairProbitError
from .algebra import MAX_COLUMNS
from .factors import Factor
from .formula import Formula
from .rows import Rows
from .scope import Scope
from .table import Column

GIVEN_OFFSET = "offset="  # the code of an offset that is an argument, and not in the formula

Values = dict[str, Array]  # each factor's numbers or level numbers, by its code


@dataclass(frozen=True)
class Term:
    """A term's columns. Each block multiplies factors, a category through its contrasts."""

    name: str
    columns: range
    blocks: list[dict[str, Array | None]] = field(compare=False)

    @property
    def factors(self) -> set[str]:
        return {code for block in self.blocks for code in block}


@dataclass
class Design:
    """How to turn columns of data into design columns, which never include an intercept."""

    factors: dict[str, Factor]
    terms: list[Term]
    names: list[str]
    treatment: Term
    scope: Scope
    offsets: list[Factor] = field(default_factory=list)
    chosen: bool = True  # whether the user named the treatment, or it is just the first term
    two_values: tuple[float, float] | None = None  # of a numeric treatment such as 1/2

    @property
    def variables(self) -> list[Label]:
        return self.variables_of(self.factors)

    def variables_of(self, codes: Iterable[str]) -> list[Label]:
        return list(dict.fromkeys(v for code in codes for v in self.factors[code].variables))

    @property
    def treatment_label(self) -> str:
        """The treatment's column, which names the treated level; its term if it has several."""
        first, *more = self.treatment.columns
        return self.treatment.name if more else self.names[first]

    @property
    def contrast(self) -> tuple[list[Label], Label] | None:
        """For a treatment whose levels are set against one of them: the others, and that one."""
        if self.two_values:
            return [self.two_values[1]], self.two_values[0]
        reference = self.reference_level(self.treatment)
        if len(reference) != 1:
            return None
        (code,) = self.treatment.factors
        levels = self.factors[code].levels or []
        return [level for level in levels if level not in reference], reference[0]

    def note_values(self, x: Array) -> None:
        """Learn whether the treatment is two numbers, one apart, other than 0 and 1."""
        column, (code, *others) = x[:, self.treatment.columns[0]], self.treatment.factors
        plain = not others and len(self.treatment.columns) == 1 and not self.factors[code].levels
        low, high = column.min(), column.max()
        if plain and low % 1 == 0 != low and high == low + 1 and np.isin(column, [low, high]).all():
            self.two_values = int(low), int(high)

    def contrast_note(self, kept: Collection[str] | None = None) -> list[str]:
        """That contrast in words, unless it is merely True against False or lost a column."""
        whole = kept is None or all(self.names[j] in kept for j in self.treatment.columns)
        if self.contrast is None or self.contrast[1] is False or not whole:
            return []
        (others, reference), name = self.contrast, self.treatment.name
        return [f"The effect of {name} is that of {listing(others)} against {reference!r}."]

    @property
    def interactions(self) -> list[Term]:
        """The other terms that depend on the treatment."""
        treatment = set(self.variables_of(self.treatment.factors))
        others = (term for term in self.terms if term.name != self.treatment.name)
        return [term for term in others if treatment & set(self.variables_of(term.factors))]

    @property
    def covariates(self) -> list[int]:
        """The columns that do not depend on the treatment."""
        excluded = {term.name for term in [self.treatment, *self.interactions]}
        return [j for term in self.terms if term.name not in excluded for j in term.columns]

    def encode(self, columns: Mapping[Label, Column], count: int) -> Values:
        return {
            code: factor.encode(factor.evaluate(columns, self.scope), count)
            for code, factor in self.factors.items()
        }

    def offset(self, rows: Rows) -> Array | None:
        """The sum of the offsets, if there are any."""
        columns, count = rows.columns(self.offsets), len(rows.kept)
        vectors = ((f, f.vector(f.evaluate(columns, self.scope), count)) for f in self.offsets)
        parts = [factor.numbers(vector, count) for factor, vector in vectors]
        return np.sum(parts, axis=0)[:, 0] if parts else None

    def matrix(self, values: Values) -> Array:
        x = np.empty((len(self.names), len(next(iter(values.values())))))
        targets = iter(x)
        for block in (block for term in self.terms for block in term.blocks):
            pieces = [
                [(column, None) for column in values[code].T]
                if contrast is None
                else [(column, values[code]) for column in contrast.T]
                for code, contrast in reversed(block.items())  # the first varies fastest
            ]
            for product in itertools.product(*pieces):
                first, *rest = (c if codes is None else c[codes] for c, codes in product)
                next(targets)[:] = math.prod(rest, start=first)
        return x.T

    def reference_level(self, term: Term) -> list[Label]:
        """The level that a dummy-coded category leaves out, in a list; otherwise nothing."""
        (code, contrast), *others = term.blocks[0].items()
        if others or len(term.blocks) > 1 or contrast is None:
            return []
        levels = self.factors[code].levels or []
        return [level for level, row in zip(levels, contrast, strict=True) if not row.any()]


def _find_treatment(name: Label, terms: Mapping[str, list[Label]]) -> str:
    """The term that `treatment=` names, given each term's variables."""
    if name is None:
        return next(iter(terms))
    same = [term for term in terms if term.replace(" ", "") == str(name).replace(" ", "")]
    matches = same or [term for term, variables in terms.items() if variables == [name]]
    if not matches:
        advice = nearest(name, terms)
        raise PairProbitError(option("treatment", str(name)), f" is not a term. {advice}")
    return matches[0]


def _refuse_wide(widths: Mapping[str, int]) -> None:
    if sum(widths.values()) > MAX_COLUMNS:
        widest = max(widths, key=widths.__getitem__)
        raise FormulaError(
            f"The design would have over {MAX_COLUMNS:,} columns, {widths[widest]:,} of them from "
            f"{widest!r}. If that is an id, put it after the bar and not among the terms; if it "
            "is a number stored as text, convert it."
        )


def numeric_design(labels: list[Label], treatment: Label) -> Design:
    """One term for each numeric column."""
    names = [str(label) for label in labels]
    _refuse_wide({"exog": len(names)})
    factors = {str(label): Factor(str(label), label, [label]) for label in labels}
    terms = {name: Term(name, range(j, j + 1), [{name: None}]) for j, name in enumerate(names)}
    chosen = terms[_find_treatment(treatment, {name: f.variables for name, f in factors.items()})]
    return Design(factors, [*terms.values()], names, chosen, Scope({}), [], treatment is not None)


def _refuse_idle(idle: Mapping[str, str], factors: Mapping[str, Factor], values: Values) -> None:
    """patsy reads x*x as x. That is no loss only for a category, or for zeros and ones."""
    for code, text in idle.items():
        if code in factors and not factors[code].levels and not np.isin(values[code], [0, 1]).all():
            power = text.rpartition("**")[2].strip() if "**" in text else "2"
            raise FormulaError(
                f"In {text!r} the operator does nothing to {code!r}, because outside I() it "
                f"crosses terms. For a power, write I({code}**{power if power.isdigit() else 2})."
            )


def formula_design(
    parts: Formula,
    listed: list[Factor],
    rows: Rows,
    scope: Scope,
    treatment: Label,
    intercept: bool,
) -> tuple[Design, Array, list[Warning]]:
    """Learn the design from the data. Terms keep the order in which they were written."""
    factors, columns, repeats = {f.code: f for f in listed}, rows.columns(listed), rows.repeats
    values, contrasts, warnings = {}, {}, []
    for code, factor in factors.items():
        raw = factor.evaluate(columns, scope, repeats)
        values[code], contrasts[code], found = factor.learn(raw, len(repeats), rows.table)
        warnings += found
    _refuse_idle(parts.idle, factors, values)
    named = {":".join(term): term for term in parts.terms}
    read = {k: [v for code in term for v in factors[code].variables] for k, term in named.items()}
    chosen = _find_treatment(treatment, read)
    cells = {c: len(f.levels) if f.levels else values[c].shape[1] for c, f in factors.items()}
    least = {c: max(cells[c] - 1, 1) if f.levels else cells[c] for c, f in factors.items()}
    _refuse_wide({name: math.prod(least[code] for code in term) for name, term in named.items()})
    # With its margins, a term spans a column for each cell of its categories.
    for name, term in named.items():
        _refuse_wide({name: math.prod(cells[code] for code in term) - 1})

    # patsy sees only stand-ins that have each factor's levels or width.
    stand_ins, shown, fixed = {}, {code: code for code in factors}, {}
    for code, factor in factors.items():
        levels, contrast = factor.levels or [], contrasts[code]
        if len(levels) == 1:  # patsy would give it no column, and nothing to report as dropped
            shown[code], fixed[code] = f"{code}[T.{levels[0]}]", np.ones((1, 1))
        if levels and code not in fixed:
            stand_ins[code] = patsy.builtins.C([], contrast, levels)
        else:
            stand_ins[shown[code]] = np.zeros((1, least[code]))
    lookup = {code: patsy.LookupFactor(shown[code]) for code in factors}
    code_of = {factor: code for code, factor in lookup.items()}
    asked = {name: patsy.Term([lookup[code] for code in term]) for name, term in named.items()}

    # Without an intercept, patsy gives the first category a column for every level. A boolean
    # or a two-level treatment should act as 0/1 does, and not bring the intercept back.
    def spans_intercept(term: tuple[str, ...]) -> bool:
        levels = [factors[code].levels or [] for code in term]
        flags = all(len(v) == 2 and (v[1] is True or term == named[chosen]) for v in levels)
        return all(len(v) > 1 for v in levels) and not flags

    leading = [] if intercept else [asked[k] for k, term in named.items() if spans_intercept(term)]
    termlist = list(dict.fromkeys([*(leading or [patsy.INTERCEPT]), *asked.values()]))
    try:
        (info,) = patsy.design_matrix_builders([termlist], lambda: iter([stand_ins]), 0)
    except patsy.PatsyError as error:
        raise FormulaError(f"Cannot code the formula's categories: {error.message}.") from None

    terms, all_names = {}, info.column_names
    names: list[str] = []
    codings, slices = info.term_codings, info.term_slices
    for name, term in asked.items():
        blocks = []
        for part in codings[term]:
            coded = fixed | {code_of[f]: c.matrix for f, c in part.contrast_matrices.items()}
            blocks.append({code_of[f]: coded.get(code_of[f]) for f in part.factors})
        own = all_names[slices[term]]
        terms[name] = Term(name, range(len(names), len(names) + len(own)), blocks)
        names += own
    _refuse_wide({name: len(term.columns) for name, term in terms.items()})
    design = Design(factors, list(terms.values()), names, terms[chosen], scope)
    design.chosen = treatment is not None
    design.note_values(x := design.matrix(values))
    return design, x, warnings
