"""The findings beyond the odds ratio: risks, the probit scale, other estimators, and robustness.

Each function gives one finding as data, or raises the reason why there is none.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._common import Array, collecting
from .._notes import Note, Remedy
from ..bounds.risk_difference import AverageEffectBounds, average_effect_bounds
from ..bounds.verdicts import Verdict, contrast_verdict
from ..data.groups import PAIR
from ..data.sample import Sample
from ..effects.averages import treatment_effects
from ..effects.contrast_variables import Variable
from ..effects.contrasts import ContrastRow, Contrasts, contrasts_of
from ..effects.e_values import EValue, OutcomeFrequency, e_value_of, outcome_frequency
from ..effects.matched import MatchedTable, tabulate_sets
from ..effects.measures import Measure
from ..effects.paired import PairedTable, tabulate
from ..effects.sensitivity import RosenbaumBounds, beyond_margins, rosenbaum_bounds
from ..estimators.conditional.pairs import PAIR_PROBIT
from ..estimators.conditional.sets import SET_PROBIT
from ..estimators.random_effects.heckman import HECKMAN, SET_HECKMAN
from ..estimators.weighting.weighted_means import IPW
from ..exceptions import PairProbitError, SeparationError, UnsupportedError
from ..inference import intervals
from ..inference.bootstrap import refit
from ..inference.estimate import Estimate
from ..inference.estimator import Estimator, estimator_of
from ..inference.influence import influence
from ..inference.selection import Sampling, StudyDesign
from .arms import Arms, whom
from .comparison_rows import Key, fit_for_comparison
from .main_effect import Lack, MainEffect
from .request import Request
from .shape import scaled
from .study_layout import TableContents
from .study_tables import describe

MOST_FOLLOWED = 6  # contrasts, that the slower findings are made for
_MOST_SUBGROUPS = 6
_MOST_REFITS = 200  # of a penalised fit, which is refitted without every group
_REFITTED = 2  # groups at each end of the range of their influence
_MOST_ROWS_REFITTED = 200_000
_MOST_DESCRIBED = 100  # columns of the design
_MOST_LEVELS_LISTED = 30  # of a covariate
_MEASURES: list[Measure] = ["risk_untreated", "risk_treated", "ATE", "risk_ratio", "NNT"]


def _in_pairs(sample: Sample) -> bool:
    return bool(sample.groups.sizes.max() <= PAIR)


def _require_two_arms(effect: MainEffect) -> Arms:
    """Refuse what tables and risks have no room for."""
    sample = effect.fit.sample
    if sample.offset is not None:
        raise UnsupportedError("Only the fit itself can allow for the offset.")
    if effect.arms is not None:
        return effect.arms
    if len(effect.variable.levels or []) != 2:
        raise UnsupportedError(f"These need two arms, and {effect.variable.label} has more values.")
    label = effect.variable.label
    if len(sample.design.treatment.factors) > 1 or sample.binary:
        raise UnsupportedError(f"The treatment is an interaction, and not {label} itself.")
    recode = Remedy("Code it as 0 and 1.", "Name the treated value with --treated.")
    raise UnsupportedError(f"The two values of {label} are not 0 and 1. ", recode)


def described(effect: MainEffect, sampled_as: Sampling, request: Request) -> TableContents:
    """The study table, whose adjusted odds ratios are the report's own.

    It is by arm for a cohort that has two, and otherwise by outcome. Only in a case-control study
    are the members without the outcome called controls.
    """
    fit = effect.fit
    if len(fit.sample.design.names) > _MOST_DESCRIBED:
        raise UnsupportedError(f"It would have over {_MOST_DESCRIBED} rows.")
    return describe(
        fit.sample,
        "case-control" if sampled_as == "case-control" else "cohort",
        alpha=request.alpha,
        options=request.options,
        firth=fit.options.firth,
        over=request.over,
        fit=fit,
        by_outcome=sampled_as != "cohort" or effect.arms is None,
    )


def crude_table(
    sample: Sample, effect: MainEffect | Lack, design: StudyDesign, request: Request
) -> PairedTable | MatchedTable:
    """The treatment against the outcome, adjusted for nothing but the matching.

    It needs no fit, and so is given even where the model has no estimate.
    """
    covariance = None
    if not isinstance(effect, Lack):
        _require_two_arms(effect)
        covariance = effect.fit.covariance
    rows = sample.rows
    are_independent = not (request.options.cov_kwds or rows.shares_subjects)
    if _in_pairs(sample) and are_independent and rows.sampling is None:
        return tabulate(sample, request.alpha, design)
    if covariance is None and not are_independent:
        raise UnsupportedError("Its errors would come from a fit, and there is none.")
    over = request.over if design == "cohort" else "all"
    return tabulate_sets(sample, request.alpha, design, over, covariance)


@dataclass(frozen=True)
class Risks:
    """Average risks with and without the treatment, and the bounds on their difference."""

    arms: Arms
    whom: str  # those whom the averages are over
    table: pd.DataFrame  # as `treatment_effects` gives it
    method: str
    warnings: list[Warning]
    bounds: AverageEffectBounds | Lack
    modifier: Variable | None
    subgroups: dict[object, pd.DataFrame]  # such a table for each level of the modifier


def risks(effect: MainEffect, request: Request) -> Risks:
    arms = _require_two_arms(effect)
    fit = effect.fit
    modifiers = effect.table.modifiers
    modifier = None
    subgroups = {}
    with collecting() as warnings:
        table = treatment_effects(fit, alpha=request.alpha, measures=_MEASURES, over=request.over)
        if len(modifiers) == 1 and _names_subgroups(modifiers[0]):
            modifier = modifiers[0]
            subgroups = _subgroup_risks(fit, modifier, request)
    try:
        bounds: AverageEffectBounds | Lack
        bounds = average_effect_bounds(fit, request.alpha, over=request.over)
    except PairProbitError as error:
        bounds = Lack(Note(error))
    target = whom(request.over, effect.variable, arms)
    return Risks(arms, target, table, table.attrs["method"], warnings, bounds, modifier, subgroups)


def _names_subgroups(variable: Variable) -> bool:
    is_column = not variable.is_expression and isinstance(variable.name, str)
    return is_column and 1 < len(variable.levels or []) <= _MOST_SUBGROUPS


def _subgroup_risks(
    fit: Estimate, modifier: Variable, request: Request
) -> dict[object, pd.DataFrame]:
    try:
        table = treatment_effects(
            fit, alpha=request.alpha, measures=_MEASURES, over=request.over, by=str(modifier.name)
        )
    except PairProbitError:  # the overall averages stand without them
        return {}
    levels = {level: rows.droplevel(0) for level, rows in table.groupby(level=0, sort=False)}
    in_order = sorted(levels, key=lambda level: level != modifier.reference)
    known = [level for level in in_order if np.isfinite(levels[level].loc["ATE", "estimate"])]
    return {level: levels[level] for level in known}


def _fitted(estimator: Estimator, sample: Sample, effect: MainEffect, request: Request) -> Estimate:
    """Another estimator's fit, with as many of the logit's options as it takes."""
    options = replace(request.options, firth=effect.fit.options.firth)
    try:
        estimate = fit_for_comparison(estimator, sample, options)
    except SeparationError as error:  # whose remedy is for someone who wanted just this model
        raise PairProbitError("It has no finite estimate in these data.") from error
    if not estimate.converged:
        raise PairProbitError("Its search did not converge.")
    return estimate


@dataclass(frozen=True)
class ProbitScale:
    """The same contrasts in the conditional probit, and what the bounds say of each."""

    fit: Estimate
    rows: list[ContrastRow]
    judged: list[tuple[ContrastRow, Verdict]]  # the first few of those


def probit_scale(effect: MainEffect, request: Request) -> ProbitScale:
    sample = effect.fit.sample
    fit = _fitted(PAIR_PROBIT if _in_pairs(sample) else SET_PROBIT, sample, effect, request)
    rows = [row for row in _with_interaction(effect.table.on(fit), effect) if row.vector.any()]
    judged = [
        (row, contrast_verdict(fit, row.vector, row.label, request.alpha))
        for row in rows[:MOST_FOLLOWED]
    ]
    return ProbitScale(fit, rows, judged)


@dataclass(frozen=True)
class Rival:
    """Another estimator's answer, on its own scale."""

    numbers: Array  # the estimate and its limits, for each of the effect's rows: (rows, 3)
    fit: Estimate | None = None
    doubts: tuple[Warning, ...] = ()  # of its own assumptions


def _with_interaction(table: Contrasts, effect: MainEffect) -> list[ContrastRow]:
    """Another fit's rows, as `MainEffect.rows` has the logit's."""
    return [*table.rows, *table.ratios()] if effect.ratios else table.rows


def _identity(row: ContrastRow) -> Hashable:
    """What a row compares and where, which is the same in every fit."""
    return row.value, frozenset(row.where.items()), frozenset((row.against or {}).items())


def _rival_from(fit: Estimate, rows: list[ContrastRow], effect: MainEffect) -> Rival:
    found = {_identity(row): [row.estimate, row.lower, row.upper] for row in rows}
    numbers = [found.get(_identity(row), [np.nan] * 3) for row in effect.rows]
    return Rival(np.array(numbers), fit, tuple(estimator_of(fit.spec).doubts(fit)))


def _heckman(effect: MainEffect, request: Request) -> Rival:
    sample = replace(effect.fit.sample, intercept=True)
    fit = _fitted(HECKMAN if _in_pairs(sample) else SET_HECKMAN, sample, effect, request)
    return _rival_from(fit, _with_interaction(effect.table.on(fit), effect), effect)


def _weighting(effect: MainEffect, request: Request) -> Rival:
    fit = _fitted(IPW, effect.fit.sample, effect, request)
    lower, upper = intervals.limits_of(fit, "wald", request.alpha, 0)
    return Rival(np.array([[fit.params[0], lower, upper]]), fit, tuple(fit.warnings))


def rivals(
    effect: MainEffect,
    probit: ProbitScale | Lack,
    crude: PairedTable | MatchedTable | Lack,
    request: Request,
) -> dict[Key, Rival | Lack]:
    """The estimators that answer the same question, by the keys that `compare` gives them.

    A risk difference is for the whole study, so it is set only beside a single odds ratio.
    """
    answers: dict[Key, Rival | Lack] = {}
    if isinstance(probit, Lack):
        answers["probit"] = probit
    else:
        answers["probit"] = _rival_from(probit.fit, probit.rows, effect)
    fitters: dict[Key, Callable[[MainEffect, Request], Rival]] = {"heckman": _heckman}
    is_one_effect = effect.arms is not None and not effect.table.modifiers
    if is_one_effect and effect.covariates and _in_pairs(effect.fit.sample):
        fitters["ipw"] = _weighting
    for key, fitter in fitters.items():
        try:
            answers[key] = fitter(effect, request)
        except PairProbitError as error:
            answers[key] = Lack(Note(error))
    if is_one_effect and not isinstance(crude, Lack):
        answers["plain"] = Rival(crude.effects.loc[["risk_difference"]].to_numpy())
    return answers


def covariates(effect: MainEffect, request: Request) -> dict[Variable, Contrasts | Lack]:
    """The contrasts of each other variable that differs within groups."""
    tables: dict[Variable, Contrasts | Lack] = {}
    for variable in effect.covariates:
        count = len(variable.levels or [])
        if count > _MOST_LEVELS_LISTED:
            tables[variable] = Lack(Note(f"It has {count:,} levels."))
            continue
        try:
            tables[variable] = contrasts_of(effect.fit, variable.name, alpha=request.alpha)
        except PairProbitError as error:
            tables[variable] = Lack(Note(error))
    return tables


@dataclass(frozen=True)
class LeftOut:
    """The effect's log odds ratios when each discordant group in turn is left out."""

    log_odds: Array  # (groups, rows), for the groups without which there is still an estimate
    ids: pd.Index  # of those groups
    shifts: Array  # the same less the whole fit's, in its standard errors
    indispensable: int  # the other groups

    @property
    def greatest_shift(self) -> float:
        return float(np.abs(self.shifts).max(initial=0))

    @property
    def most_moved(self) -> int:
        """The row of the table in which that happens."""
        return int(np.abs(self.shifts).max(axis=0).round(9).argmax())

    @property
    def most_influential(self) -> Array:
        """The positions of the three groups that move that row most."""
        return np.argsort(-np.abs(self.shifts[:, self.most_moved]).round(9), kind="stable")[:3]


def left_out(effect: MainEffect) -> LeftOut:
    fit = effect.fit
    if fit.options.firth and len(fit.problem.used) > _MOST_REFITS:
        unit = fit.spec.estimator.unit
        raise UnsupportedError(
            f"There are too many {unit}s to repeat a penalised fit without each."
        )
    rows = effect.rows
    vectors = np.array([row.vector for row in rows]).T
    changes = influence(fit, refit=bool(fit.options.firth)).dfbeta
    shifts = -changes.to_numpy() @ vectors
    if not fit.options.firth and len(fit.sample.y) <= _MOST_ROWS_REFITTED:
        copies = fit.problem.frequencies
        for group in _extremes(shifts):
            without = copies - (np.arange(len(copies)) == group)
            shifts[group] = (refit(fit, without, fit.options) - fit.params) @ vectors
    is_known = np.isfinite(shifts).all(axis=1)
    return LeftOut(
        log_odds=np.array([row.estimate for row in rows]) + shifts[is_known],
        ids=changes.index[is_known],
        shifts=shifts[is_known] / np.array([row.std_err or np.inf for row in rows]),
        indispensable=int((~is_known).sum()),
    )


def _extremes(shifts: Array) -> Array:
    """The groups that move some row furthest either way, by one Newton step.

    That step falls short just for those, and only they are shown, so only they are refitted.
    """
    order = np.argsort(np.nan_to_num(shifts[:, :MOST_FOLLOWED]), axis=0)
    return np.unique([order[:_REFITTED], order[-_REFITTED:]])


@dataclass(frozen=True)
class HiddenBias:
    """How strong an unmeasured confounder would have to be."""

    rosenbaum: RosenbaumBounds | None  # which needs a binary treatment alone
    e_values: list[tuple[ContrastRow, EValue]]
    frequency: OutcomeFrequency


def _across_quartiles(table: Contrasts) -> list[ContrastRow]:
    """A slope's E-value depends on its unit, so it is found between the quartiles."""
    extent = table.variable.extent
    if table.choice.per is None or extent is None:
        return table.rows
    low = extent.typical[0]
    high = extent.typical[-1]
    scale = (high - low) / table.choice.per
    return [replace(scaled(row, scale), value=high, reference=low, per=None) for row in table.rows]


def _at_ends(effect: MainEffect) -> list[ContrastRow]:
    """A curve's effect may lie in its tails, so the ends of the drawn curve are compared too."""
    table = effect.table
    extent = table.variable.extent
    if table.shape != "curve" or extent is None or extent.complete or table.choice.given:
        return []
    ends = [extent.tails(upper)[0] for upper in (False, True)]
    values = [value for value in ends if value not in table.choice.values]
    try:
        return replace(table, choice=replace(table.choice, values=values)).on(effect.fit).rows
    except PairProbitError:
        return []


def hidden_bias(effect: MainEffect, design: StudyDesign, request: Request) -> HiddenBias:
    fit = effect.fit
    frequency = outcome_frequency(fit, case_control=design == "case-control")
    e_values = []
    rows = _across_quartiles(effect.table)
    if ends := _at_ends(effect):
        rows = sorted([*rows, *ends], key=lambda row: row.value)
    for row in rows:
        with np.errstate(over="ignore"):
            odds = np.exp([row.estimate, row.lower, row.upper])
        if row.vector.any():
            e_values.append((row, e_value_of(*odds, rare=frequency.rare)))
    rosenbaum = None
    if effect.arms and not effect.table.modifiers and not beyond_margins(fit):
        rosenbaum = rosenbaum_bounds(fit, alpha=request.alpha)
    return HiddenBias(rosenbaum, e_values, frequency)
