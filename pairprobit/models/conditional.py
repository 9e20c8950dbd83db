"""What the conditional models of pairs and of sets share."""

from typing import Any

import numpy as np

from .._common import Array, plural
from ..data.groups import Groups
from ..data.sample import Sample
from ..exceptions import DataError
from ..numerics.basis import difference
from .columns import choose_columns
from .likelihood import LikelihoodModel
from .likelihood_results import LikelihoodResults

PROBIT_SCALE = "Coefficients are on the probit scale within a {}; they are not risk differences."
LOGIT_SCALE = "Coefficients are log odds ratios within a {}."


def require_discordant(model: Any, discordant: Array) -> None:
    if discordant.any():
        return
    counts, unit = model._counts, model._unit
    remedy = (
        "Check that the id is shared by the members who were matched."
        if counts.incomplete == counts.groups
        else "Check the outcome and its cut-off; paired_table can still describe such pairs."
    )
    raise DataError(
        f"There are no discordant {unit}s, so the effect cannot be estimated: of "
        f"{plural(counts.groups, unit)}, {counts.concordant:,} have one outcome throughout and "
        f"{counts.incomplete:,} have fewer than two members. {remedy}"
    )


class ConditionalResults(LikelihoodResults):
    """The fit of a conditional model."""

    _small_sample_remedy = "conf_int(method='profile')"

    def _few_discordant(self) -> bool:
        return self.nobs < max(30, 10 * len(self._params))

    @property
    def _wald_is_doubtful(self) -> bool:
        return self._few_discordant() and self._default_interval == "wald"

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self._wald_is_doubtful:
            notes.append(
                f"Too few discordant {self.model._unit}s for Wald intervals to be reliable. "
                f"Use {self._small_sample_remedy}."
            )
        return notes


class ConditionalModel(LikelihoodModel):
    """A likelihood given each group's number of positives, which removes the intercept."""

    def _prepare(self, sample: Sample) -> None:
        self._use(sample.discordant)
        require_discordant(self, self._weights)
        self._basis, self._warnings = choose_columns(sample, self._rows, self._used, self._unit)
        self._names = [sample.design.names[j] for j in self._basis.kept]

    def _chances(self, index: Array) -> Array:
        """From (groups, members) of indices, each member's chance of being the only positive."""
        raise NotImplementedError

    def _mean(self, params: Array, x: Array, groups: Groups) -> Array:
        x = difference(x, x[groups.leaders()])
        index, result = self._index(params, x), np.full(len(x), np.nan)
        unknown = np.bincount(groups.codes, ~self._basis.estimable(x), len(groups.ids))
        chosen = np.flatnonzero((groups.sizes > 1) & (unknown == 0))
        for _, members in groups.members(chosen, groups.sizes[chosen]):
            result[members] = self._chances(index[members])
        return result
