"""The conditional probit and logit for matched sets of any size."""

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np

from .._common import Array
from ..data.groups import LARGEST_SET
from ..exceptions import UnsupportedError
from ..numerics.basis import difference
from ..numerics.links import LOGISTIC, NORMAL, Link
from ..numerics.newton import Optimum
from ..numerics.sets import SetLikelihood, Shape, only_positive
from .conditional import LOGIT_SCALE, PROBIT_SCALE, ConditionalModel, ConditionalResults


class ConditionalSetResults(ConditionalResults):
    """The fit of a conditional model of matched sets."""

    @property
    def resid(self) -> NoReturn:
        raise UnsupportedError("A set has no single residual. Compare predict() with the outcomes.")

    resid_pearson = resid_deviance = resid


class _ConditionalSet(ConditionalModel):
    """A ratio of two integrals over the set effect, for each discordant set."""

    _link: ClassVar[Link]
    _unit = "set"
    _largest = LARGEST_SET
    _results = ConditionalSetResults
    _separation_remedy = "Drop or coarsen the term, or collect more sets."

    @cached_property
    def _layout(self) -> list[tuple[Array, Array]]:
        """For each shape, its sets' positions and their rows, positives first."""
        sample, used = self._sample, self._used
        shapes = sample.groups.sizes[used] * LARGEST_SET + sample.positives[used]
        return sample.groups.members(used, shapes, sample.y)

    @cached_property
    def _rows(self) -> Array:  # type: ignore[override]
        """Each member's row less that of the first member of its set, shape by shape."""
        x = self._sample.x
        blocks = (x[members] for _, members in self._layout)
        return np.vstack([difference(b, b[:, :1]).reshape(-1, x.shape[1]) for b in blocks])

    def _assemble(self, rows: Array) -> SetLikelihood:
        ends = np.cumsum([members.size for _, members in self._layout])
        blocks = np.split(np.ascontiguousarray(rows), ends[:-1])
        shapes = [
            Shape.of_members(x.reshape(*members.shape, -1), self._sample.y[members[0]].sum(), units)
            for x, (units, members) in zip(blocks, self._layout, strict=True)
        ]
        return SetLikelihood(shapes, self._weights, self._link)

    def _chances(self, index: Array) -> Array:
        return only_positive(index, self._link)


class ConditionalSetProbit(_ConditionalSet):
    """The conditional probit for matched sets of 2 to 200 members.

    Estimates λ and β of `ConditionalPairedProbit`, under the same flat density for the set
    effect, given each set's number of positives. This extension is not in the paper. It does
    not hold when sets were sampled on the outcome: use `ConditionalSetLogit` then. The
    parameters are those of `ConditionalPairedProbit`.
    """

    _title = "Conditional Set Probit"
    _scale = PROBIT_SCALE.format("set")
    _link = NORMAL

    def _guide(self, likelihood: Any) -> SetLikelihood:
        return replace(likelihood, link=LOGISTIC)

    def _start(self, pilot: Optimum) -> Array:
        return pilot.theta / 1.82  # the usual ratio of logit to probit coefficients in sets


class ConditionalSetLogit(_ConditionalSet):
    """Conditional logistic regression for matched sets of 2 to 200 members.

    Estimates log odds ratios within a set by the exact conditional likelihood. It assumes
    logistic errors and nothing about the set effects, and stays valid in case-control
    studies. The parameters are those of `ConditionalPairedProbit`.
    """

    _title = "Conditional Set Logit"
    _scale = LOGIT_SCALE.format("set")
    _link = LOGISTIC
    _cov_types = ("nonrobust", "expected", "HC0", "cluster")

    def information(self, params: Any) -> Array:
        """The expected information, which for the logit is also the observed."""
        return -self.hessian(params)
