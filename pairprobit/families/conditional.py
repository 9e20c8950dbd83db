"""Likelihoods given each group's number of positives, from which its shared effect cancels."""

from abc import abstractmethod

import numpy as np

from .._common import Array, listing, plural
from .._notes import CHECK_OUTCOME, FIRTH, Note, interval
from ..data.groups import LARGEST_SET
from ..data.sample import Sample
from ..exceptions import DataError
from ..inference import exact, intervals
from ..inference.columns import choose_columns
from ..inference.estimate import Estimate
from ..inference.family import Family
from ..inference.problem import Members, Problem, Spec
from ..inference.records import SampleCounts
from ..numerics import one_positive
from ..numerics.basis import difference
from ..numerics.likelihood import BinaryLikelihood
from ..numerics.links import LOGISTIC, NORMAL, PAIRED_PROBIT, Link
from ..numerics.sets import SetLikelihood, Shape


def _no_discordant(counts: SampleCounts, unit: str) -> DataError:
    remedy = CHECK_OUTCOME
    if counts.incomplete == counts.groups:
        remedy = Note("Check that the id is shared by the members who were matched.")
    return DataError(
        f"There are no discordant {unit}s, so the effect cannot be estimated: of "
        f"{plural(counts.groups, unit)}, {counts.concordant:,} have one outcome throughout and "
        f"{counts.incomplete:,} have fewer than two members. ",
        remedy,
    )


class Conditional(Family):
    """Only discordant groups, and only differences within them, carry information."""

    @property
    def has_information(self) -> bool:
        return self.link is not NORMAL

    def pose(self, sample: Sample) -> Problem:
        sample.groups.check_sizes(self.largest)
        used = np.flatnonzero(sample.discordant & (sample.rows.weights > 0))
        counts = SampleCounts.of(sample, used)
        if not used.size:
            raise _no_discordant(counts, self.unit)
        likelihood = self.likelihood(sample, used)
        sample, basis, warnings = choose_columns(sample, likelihood.rows, used, self.unit)
        names = [sample.design.names[j] for j in basis.kept]
        spec = Spec.of(self, sample, names, basis, counts, warnings)
        return Problem(spec, sample, used, likelihood)

    @abstractmethod
    def lead(self, index: Array) -> Array:
        """From (groups, members) of indices, each member's chance of being the only positive,
        on the scale of `response`.
        """

    def margin(self, spec: Spec, params: Array, members: Members) -> Array:
        groups, leaders = members.groups, members.groups.leaders()
        x = difference(members.x, members.x[leaders])
        index, result = spec.index(params, x, members.offset), np.full(len(x), np.nan)
        unknown = groups.sums(~spec.basis.estimable(x))
        chosen = np.flatnonzero((groups.sizes > 1) & (unknown == 0))
        for _, rows in groups.members(chosen, groups.sizes[chosen]):
            result[rows] = self.lead(index[rows])
        return result

    def notes(self, estimate: Estimate) -> list[str]:
        notes, few = super().notes(estimate), f"Too few discordant {self.unit}s for"
        if intervals.wald_is_doubtful(estimate) and estimate.spec.sampled:
            notes.append(f"{few} these intervals to be reliable.")
        elif intervals.wald_is_doubtful(estimate):
            use = Note(f"{few} Wald intervals to be reliable. Use ", interval("profile"))
            if estimate.recall("has exact", lambda: exact.offered(estimate)):
                use = Note(use, ", ", interval("exact"))
            notes.append(Note(use, " or ", FIRTH, ".") if self.has_information else Note(use, "."))
        if intervals.default_method(estimate) == "profile":
            notes.append("Intervals and p-values come from the penalised likelihood, not from z.")
        if separated := estimate.maximum.separated:
            notes.append(
                f"The data are separated by {listing(separated)}: only the penalty keeps the "
                "estimate finite, so rely on the interval's nearer limit."
            )
        return notes


class ConditionalPairs(Conditional):
    """A binary regression on the positive member's row less the negative member's."""

    def likelihood(self, sample: Sample, used: Array) -> BinaryLikelihood:
        groups = sample.groups
        positive, negative = (groups.only(used, marked) for marked in (sample.y, ~sample.y))
        rows, offset = sample.differences(positive, negative)
        return BinaryLikelihood(rows, sample.weights[used], self.link, offset=offset)

    def lead(self, index: Array) -> Array:
        return index - index[:, ::-1]


class ConditionalSets(Conditional):
    """A ratio of two integrals over the set effect."""

    def likelihood(self, sample: Sample, used: Array) -> SetLikelihood:
        kinds = sample.groups.sizes[used] * LARGEST_SET + sample.positives[used]
        shapes = sample.groups.members(used, kinds, sample.y)
        order = np.concatenate([members.ravel() for _, members in shapes])
        first = np.concatenate([np.repeat(m[:, 0], m.shape[1]) for _, m in shapes])
        rows, offset = sample.differences(order, first)
        layout = [Shape(units, m.shape[1], int(sample.y[m[0]].sum())) for units, m in shapes]
        return SetLikelihood(rows, sample.weights[used], self.link, layout, offset=offset)

    @property
    def response(self) -> Link:
        return LOGISTIC

    def lead(self, index: Array) -> Array:
        return one_positive.log_odds(index, self.link)


_PROBIT = "Coefficients are on the probit scale within a {}; they are not risk differences."
_LOGIT = "Coefficients are log odds ratios within a {}."

PAIR_PROBIT = ConditionalPairs("ConditionalPairedProbit", _PROBIT.format("pair"), PAIRED_PROBIT)
PAIR_LOGIT = ConditionalPairs("ConditionalPairedLogit", _LOGIT.format("pair"), LOGISTIC)
SET_PROBIT = ConditionalSets("ConditionalSetProbit", _PROBIT.format("set"), NORMAL, 5000)
SET_LOGIT = ConditionalSets("ConditionalSetLogit", _LOGIT.format("set"), LOGISTIC, LARGEST_SET)
