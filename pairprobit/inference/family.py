"""What an estimator must say about itself for everything else to work with it."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar, get_args

from .._common import Array, check_choice, plural
from .._notes import FIRTH, Note, fill, model
from ..data.groups import PAIR
from ..data.sample import Sample
from ..exceptions import PairProbitError, UnsupportedError
from ..numerics.likelihood import Likelihood
from ..numerics.links import Link
from .estimate import Estimate, FitOptions, Method
from .fitting import maximum_likelihood
from .problem import Members, Problem, Spec

_PENALISED = "probit", "logit", "set-logit"


def set_shapes(estimate: Estimate) -> tuple[int, int, int]:
    """The least and greatest size of a set, and how many have several positives; zeros if the
    rows were removed before anyone asked.
    """

    def count() -> tuple[int, int, int]:
        if estimate.data is None:
            return 0, 0, 0
        sample = estimate.sample
        sizes = sample.groups.sizes[sample.groups.sizes > 0]
        return int(sizes.min()), int(sizes.max()), int(sample.rows.weights @ (sample.positives > 1))

    return estimate.recall("set shapes", count)


@dataclass(frozen=True)
class Family(ABC):
    """An estimator. It holds no data, so one instance serves every fit."""

    name: str  # of its public class
    scale: str  # a sentence on what the estimates mean
    link: Link
    largest: int = PAIR  # the most members that a group may have

    regression: ClassVar[bool] = True  # whether the parameters are coefficients of the design
    conditional: ClassVar[bool] = True  # whether whatever a group's members share cancels
    ranges: ClassVar[dict[str, tuple[float, float]]] = {}  # within which intervals are kept
    extras: ClassVar[tuple[str, ...]] = ()  # parameters after the coefficients, each 0 or more

    @property
    def title(self) -> str:
        return " ".join(re.findall("[A-Z][a-z]+", self.name))

    @property
    def odds(self) -> bool:
        """Whether the parameters are log odds ratios."""
        return self.regression and self.link.name == "logit"

    @property
    def has_information(self) -> bool:
        """Whether the likelihood computes its expected information, and so Firth's penalty."""
        return False

    @property
    def unit(self) -> str:
        return "pair" if self.largest == PAIR else "set"

    @property
    def separation_remedy(self) -> Note:
        if self.has_information:
            remedy = "Use {} for a finite estimate and interval, or drop or coarsen the term."
            return fill(remedy, FIRTH)
        other = model("probit" if self.unit == "pair" else "set-logit")
        return fill("Drop or coarsen a term, or use {} with {}.", other, FIRTH)

    @abstractmethod
    def pose(self, sample: Sample) -> Problem:
        """Choose the groups and columns that can be used, or say why none can."""

    @abstractmethod
    def likelihood(self, sample: Sample, used: Array) -> Likelihood:
        """The likelihood of the used groups, with every column of the design."""

    @abstractmethod
    def margin(self, spec: Spec, params: Array, members: Members) -> Array:
        """Each member's predicted probability, on the scale of `response`; NaN if there is none."""

    @property
    def response(self) -> Link:
        return self.link

    def check(self, options: FitOptions) -> None:
        """Refuse any option that cannot be honoured."""
        check_choice("method", options.method, get_args(Method))
        if options.callback is not None and not callable(options.callback):
            raise PairProbitError("callback must be a function of the parameters.")
        if options.tol is not None and not (isinstance(options.tol, Real) and options.tol > 0):
            raise PairProbitError(f"tol must be a positive number, not {options.tol!r}.")
        if options.firth and not self.has_information:
            raise UnsupportedError(
                fill("{} is only for {}, {} and {}", FIRTH, *map(model, _PENALISED)),
                ": the penalty needs the expected information, which the others do not have.",
            )

    def estimate(self, problem: Problem, options: FitOptions) -> Estimate:
        return maximum_likelihood(problem, options)

    def fit(self, sample: Sample, options: FitOptions | None = None) -> Estimate:
        """Pose and estimate. Warnings are kept in the estimate, and not given."""
        return self.estimate(self.pose(sample), options or FitOptions())

    def facts(self, estimate: Estimate) -> dict[str, str]:
        """Its own entries for the head of the summary."""
        if self.unit == "pair" or not set_shapes(estimate)[1]:
            return {}
        low, high, _ = set_shapes(estimate)
        return {"Set sizes": f"{low:,}" if low == high else f"{low:,} to {high:,}"}

    def notes(self, estimate: Estimate) -> list[str]:
        """Its own remarks for the foot of the summary."""
        if self.unit == "pair" or not (several := set_shapes(estimate)[2]):
            return []
        count = f"{plural(several, 'set')} {'has' if several == 1 else 'have'} several positives."
        advice = "If each set should have one case, its id may repeat across sites: write"
        return [f"{count} {advice} '| site:set'."]
