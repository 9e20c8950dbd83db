"""The fits behind a report, and its opening answer."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._common import collecting
from .._notes import Note
from ..analysis.bounds import verdicts
from ..analysis.effects import treatment_effects
from ..analysis.table import StudyDesign
from ..data.groups import LARGEST_SET, PAIR
from ..data.sample import Sample
from ..exceptions import PairProbitError, SeparationError
from ..families import PAIR_LOGIT, SET_LOGIT
from ..inference import exact, intervals
from ..inference.estimate import Estimate, FitOptions
from ..inference.selection import sampled_on_outcome
from .comparison import SideBySide, Wording, side_by_side
from .page import Part, Styled


def number(value: float) -> str:
    """To three significant digits, without an exponent unless it is tiny or huge."""
    if not np.isfinite(value):
        return {"inf": "∞", "-inf": "−∞"}.get(str(value), "none")
    text = f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}".rstrip(".")
    return text.replace("-", "−", 1) if value < 0 else text


def between(low: float, high: float, *, show: Callable[[float], str] = number) -> str:
    return f"{show(low)} to {show(high)}"


def percent(value: float) -> str:
    return number(100 * value) + "%"


@dataclass(frozen=True)
class Findings:
    """One study's comparison of estimators, and how the report is to speak of it."""

    compared: SideBySide
    alpha: float
    options: FitOptions
    declared: StudyDesign
    word: Wording

    @classmethod
    def of(
        cls,
        read: Callable[..., Sample],
        alpha: float,
        options: FitOptions,
        firth: bool | None,
        design: StudyDesign,
        word: Wording,
    ) -> "Findings":
        """Unless told, it uses Firth's penalty just if the plain fit is separated or small."""
        sample = read(largest=LARGEST_SET)
        if firth is None:
            family = PAIR_LOGIT if sample.groups.sizes.max() <= PAIR else SET_LOGIT
            try:
                plain = family.fit(sample, options)
                firth = intervals.wald_is_doubtful(plain) and not plain.covariance.robust
            except PairProbitError as error:
                firth = isinstance(error, SeparationError)
        options = replace(options, firth=firth)
        taken = "case-control" if design == "cohort" and sampled_on_outcome(sample) else design
        return cls(side_by_side(read, alpha, options, taken), alpha, options, design, word)

    @property
    def sample(self) -> Sample:
        return self.compared.sample

    @cached_property
    def case_control(self) -> bool:
        return self.declared == "case-control" or sampled_on_outcome(self.sample)

    @property
    def unit(self) -> str:
        return "pair" if self.sample.groups.sizes.max() <= PAIR else "set"

    @property
    def level(self) -> str:
        return f"{100 * (1 - self.alpha):g}%"

    def fit(self, name: str) -> Estimate:
        """One of the compared fits; if it has none, an error that says why."""
        row = next(row for label, row in self.compared.rows.items() if label.startswith(name))
        if row.estimate is None:
            raise PairProbitError(f"{name}: ", row.notes[0])
        return row.estimate

    @cached_property
    def risks(self) -> tuple[pd.DataFrame, list[Warning]]:
        """The average effects of the conditional logit, and their warnings."""
        with collecting() as cautions:
            table = treatment_effects(
                self.fit("Conditional logit"),
                alpha=self.alpha,
                measures=["risk_untreated", "risk_treated", "ATE", "risk_ratio", "NNT"],
            )
        return table, cautions


def _odds_sentences(found: Findings, logit: Estimate) -> list[str]:
    spec, design, sentences = logit.spec, logit.spec.design, []
    table = intervals.table(logit, found.alpha, odds_ratios=True).iloc[spec.treatment[:5]]
    for name, ratio, _, low, high, _ in table.itertuples():
        subject = name if found.sample.binary or design.contrast else f"each unit more of {name}"
        if design.contrast and design.contrast_note() and len(design.contrast[0]) == 1:
            (treated,), reference = design.contrast
            subject = f"{design.treatment.name} being {treated!r} rather than {reference!r}"
        claim = f"{subject} goes with {'higher' if ratio > 1 else 'lower'} odds of {spec.outcome}"
        if low <= 1 <= high:
            claim = (
                f"the data do not show whether {subject} raises or lowers the odds of "
                f"{spec.outcome}"
            )
        sentences.append(
            f"Within matched {found.unit}s, {claim}: the odds ratio is {number(ratio)} "
            f"({found.level} interval {between(low, high)})."
        )
    if design.interactions:
        sentences.append("That is the effect where the terms that interact with it are 0.")
    return sentences


def answer(found: Findings, earlier: list[Warning]) -> list[Part]:
    """The effect in plain words, and whether it can be trusted."""
    try:
        logit = found.fit("Conditional logit")
    except PairProbitError as error:
        return [
            Styled(
                "caution", found.word(Note("These data give no estimate of the effect. ", error))
            )
        ]
    said, good = _odds_sentences(found, logit), []
    doubts = [Note(warning) for warning in [*earlier, *logit.all_warnings]]
    if logit.maximum.separated:
        doubts.append(
            Note(
                "The data are separated: only a penalty keeps the estimate finite, so rely on the "
                "interval's nearer limit."
            )
        )
    elif intervals.wald_is_doubtful(logit):
        doubts.append(
            Note(f"There are too few discordant {found.unit}s for this interval to be reliable.")
        )
    elif logit.options.firth:
        good.append(
            Note("Firth's penalty and profile intervals were used, as suits a small study.")
        )
    if exact.offered(logit) and not logit.covariance.robust and logit.spec.counts.used < 1000:
        pvalue = exact.pvalue(logit)
        if pvalue > found.alpha > intervals.pvalues(logit)[0]:
            doubts.append(Note(f"The evidence is marginal: the exact test gives p = {pvalue:.3f}."))
    counts = logit.spec.counts
    if counts.missing_rows and counts.incomplete > 0.1 * counts.groups:
        lost = (
            f"{counts.incomplete:,} of the {counts.groups:,} {found.unit}s could not be used for "
            "lack of a member or a value, and may differ from the rest."
        )
        doubts.append(Note(lost))
    if 0 < logit.covariance.count < 30:
        doubts.append(Note(logit.covariance.description))

    if found.declared == "case-control":
        good.append(
            Note(
                "In a case-control study only odds ratios hold, so no risks or probit effects are "
                "given."
            )
        )
    elif found.case_control:
        doubts.append(
            Note(
                f"This looks like a case-control study, since few or no {found.unit}s are "
                "concordant. Only odds ratios then hold, so no risks or probit effects are given."
            )
        )
    else:
        with suppress(PairProbitError):
            table, cautions = found.risks
            off, on = table["estimate"][:2]
            said.append(
                f"On average the risk is {percent(on)} with the treatment and {percent(off)} "
                "without."
            )
            doubts += map(Note, cautions)
        with suppress(PairProbitError):
            probit = found.fit("Conditional probit")
            for name, verdict in verdicts(probit, found.alpha).items():
                value = number(probit.params[probit.position(name)])
                note = Note(f"On the probit scale the effect is {value}. ", verdict.sentence)
                (good if verdict.finding == "supported" else doubts).append(note)
    limit = (
        f"It is a causal effect only if nothing else that differs within {found.unit}s affects "
        "both the treatment and the outcome."
    )
    parts: list[Part] = [Styled("lead", " ".join(said))]
    if doubts:
        text = found.word(Note.joining("Read this with caution.", *dict.fromkeys(doubts)))
        return [*parts, Styled("caution", text), found.word(Note.joining(*good, limit))]
    return [
        *parts,
        Styled("good", found.word(Note.joining("No check speaks against this answer.", *good))),
        limit,
    ]
