"""Likelihoods given each group's number of positives, from which its shared effect cancels."""

from abc import abstractmethod

import numpy as np

from .._common import Array, listing, plural
from .._notes import FIRTH, TABLE, Note, interval
from ..data.groups import LARGEST_SET, Groups
from ..data.sample import Sample
from ..exceptions import DataError
from ..inference import intervals
from ..inference.columns import choose_columns
from ..inference.estimate import Estimate
from ..inference.family import Family
from ..inference.problem import Problem, Spec
from ..inference.records import SampleCounts
from ..numerics.basis import difference
from ..numerics.likelihood import BinaryLikelihood
from ..numerics.links import LOGISTIC, NORMAL, PAIRED_PROBIT
from ..numerics.sets import SetLikelihood, only_positive


def _no_discordant(counts: SampleCounts, unit: str) -> DataError:
    remedy = Note("Check the outcome and its cut-off; ", TABLE, " can still describe such pairs.")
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
        used = np.flatnonzero(sample.discordant & (sample.rows.weights > 0))
        counts = SampleCounts.of(sample, used)
        if not used.size:
            raise _no_discordant(counts, self.unit)
        likelihood = self.likelihood(sample, used)
        basis, warnings = choose_columns(sample, likelihood.rows, used, self.unit)
        names = [sample.design.names[j] for j in basis.kept]
        spec = Spec.of(self, sample, names, basis, counts, warnings)
        return Problem(spec, sample, used, likelihood)

    @abstractmethod
    def chances(self, index: Array) -> Array:
        """From (groups, members) of indices, each member's chance of being the only positive."""

    def mean(self, spec: Spec, params: Array, x: Array, groups: Groups) -> Array:
        x = difference(x, x[groups.leaders()])
        index, result = spec.index(params, x), np.full(len(x), np.nan)
        unknown = np.bincount(groups.codes, ~spec.basis.estimable(x), len(groups.ids))
        chosen = np.flatnonzero((groups.sizes > 1) & (unknown == 0))
        for _, members in groups.members(chosen, groups.sizes[chosen]):
            result[members] = self.chances(index[members])
        return result

    def notes(self, estimate: Estimate) -> list[Note]:
        notes = []
        if intervals.wald_is_doubtful(estimate):
            exact = intervals.split(estimate) and len(estimate.params) == 1
            notes.append(
                Note(
                    f"Too few discordant {self.unit}s for Wald intervals to be reliable. Use ",
                    interval("profile"),
                    Note(", ", interval("exact")) if exact else "",
                    Note(" or ", FIRTH, ".") if self.takes_firth else ".",
                )
            )
        if intervals.default_method(estimate) == "profile":
            notes.append(
                Note("Intervals and p-values come from the penalised likelihood, not from z.")
            )
        if separated := estimate.maximum.separated:
            notes.append(
                Note(
                    f"The data are separated by {listing(separated)}: only the penalty keeps the "
                    "estimate finite, so rely on the interval's nearer limit."
                )
            )
        return notes


class ConditionalPairs(Conditional):
    """A binary regression on the positive member's row less the negative member's."""

    takes_firth = True
    separation_remedy = Note(
        "Use ", FIRTH, " for a finite estimate and interval, or drop or coarsen the term."
    )

    def likelihood(self, sample: Sample, used: Array) -> BinaryLikelihood:
        members = np.empty((len(sample.groups.ids), 2), dtype=np.intp)
        members.reshape(-1)[2 * sample.groups.codes + sample.y] = np.arange(len(sample.y))
        negative, positive = members[used].T
        rows = np.array([difference(column[positive], column[negative]) for column in sample.x.T])
        return BinaryLikelihood(rows.T, sample.rows.weights[used], self.link)

    def chances(self, index: Array) -> Array:
        return self.link.cdf(index - index[:, ::-1])


class ConditionalSets(Conditional):
    """A ratio of two integrals over the set effect."""

    separation_remedy = Note("Drop or coarsen the term, or collect more sets.")

    def likelihood(self, sample: Sample, used: Array) -> SetLikelihood:
        x, kinds = sample.x, sample.groups.sizes[used] * LARGEST_SET + sample.positives[used]
        shapes = sample.groups.members(used, kinds, sample.y)
        blocks = (x[members] for _, members in shapes)
        rows = np.vstack([difference(b, b[:, :1]).reshape(-1, x.shape[1]) for b in blocks])
        layout = [(units, m.shape[1], int(sample.y[m[0]].sum())) for units, m in shapes]
        return SetLikelihood(rows, sample.rows.weights[used], self.link, layout)

    def chances(self, index: Array) -> Array:
        return only_positive(index, self.link)


_PROBIT = "Coefficients are on the probit scale within a {}; they are not risk differences."
_LOGIT = "Coefficients are log odds ratios within a {}."

PAIR_PROBIT = ConditionalPairs("ConditionalPairedProbit", _PROBIT.format("pair"), PAIRED_PROBIT)
PAIR_LOGIT = ConditionalPairs("ConditionalPairedLogit", _LOGIT.format("pair"), LOGISTIC)
SET_PROBIT = ConditionalSets("ConditionalSetProbit", _PROBIT.format("set"), NORMAL, LARGEST_SET)
SET_LOGIT = ConditionalSets("ConditionalSetLogit", _LOGIT.format("set"), LOGISTIC, LARGEST_SET)
