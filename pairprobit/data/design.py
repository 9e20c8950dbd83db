"""The design matrix: patsy chooses the coding, and the plan is kept in a form that pickles."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import patsy
import patsy.builtins

from .._common import Array, Label, nearest
from .._notes import option
from ..exceptions import FormulaError, PairProbitError
from .factors import Factor
from .scope import Scope
from .table import Column

MAX_COLUMNS = 2000

Values = dict[str, Array]  # each factor's numbers or level numbers, by its code


@dataclass(frozen=True)
class Term:
    """A term's columns. Each block multiplies factors, a category through its contrasts."""

    name: str
    columns: range
    blocks: list[dict[str, Array | None]]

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
        raise PairProbitError(
            option("treatment", str(name)), f" is not a term. {nearest(name, terms)}"
        )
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
    factors = {
        name: Factor(name, label, [label]) for name, label in zip(names, labels, strict=True)
    }
    terms = {name: Term(name, range(j, j + 1), [{name: None}]) for j, name in enumerate(names)}
    chosen = _find_treatment(treatment, {name: f.variables for name, f in factors.items()})
    return Design(factors, list(terms.values()), names, terms[chosen], Scope({}))


def formula_design(
    written: tuple[tuple[str, ...], ...],
    factors: dict[str, Factor],
    columns: Mapping[Label, Column],
    repeats: Array,
    scope: Scope,
    treatment: Label,
    intercept: bool,
) -> tuple[Design, Values]:
    """Learn the design from the data. Terms keep the order in which they were written."""
    raw = {code: factor.evaluate(columns, scope, repeats) for code, factor in factors.items()}
    values = {code: factors[code].encode(raw[code], len(repeats), learn=True) for code in factors}
    named = {":".join(term): term for term in written}
    chosen = _find_treatment(
        treatment, {k: [v for c in term for v in factors[c].variables] for k, term in named.items()}
    )
    least = {
        c: max(len(f.levels) - 1, 1) if f.levels else values[c].shape[1] for c, f in factors.items()
    }
    _refuse_wide({name: math.prod(least[code] for code in term) for name, term in named.items()})

    # patsy sees only stand-ins that have each factor's levels or width.
    stand_ins, shown, fixed = {}, {code: code for code in factors}, {}
    for code, factor in factors.items():
        levels, contrast = factor.levels or [], getattr(raw[code], "contrast", None)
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
    for name, term in asked.items():
        blocks = [
            {
                code_of[f]: part.contrast_matrices[f].matrix
                if f in part.contrast_matrices
                else fixed.get(code_of[f])
                for f in part.factors
            }
            for part in info.term_codings[term]
        ]
        own = all_names[info.term_slices[term]]
        terms[name] = Term(name, range(len(names), len(names) + len(own)), blocks)
        names += own
    _refuse_wide({name: len(term.columns) for name, term in terms.items()})
    return Design(factors, list(terms.values()), names, terms[chosen], scope), values
