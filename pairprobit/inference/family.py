"""What an estimator must say about itself for everything else to work with it."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, get_args

from .._common import Array, check_choice
from .._notes import FIRTH, Note, model
from ..data.groups import PAIR, Groups
from ..data.sample import Sample
from ..exceptions import UnsupportedError
from ..numerics.likelihood import Likelihood
from ..numerics.links import Link
from .estimate import Estimate, FitOptions, Method
from .fitting import maximum_likelihood
from .problem import Problem, Spec


@dataclass(frozen=True)
class Family(ABC):
    """An estimator. It holds no data, so one instance serves every fit."""

    name: str  # of its public class
    scale: str  # a sentence on what the estimates mean
    link: Link
    largest: int = PAIR  # the most members that a group may have

    regression: ClassVar[bool] = True  # whether the parameters are coefficients of the design
    conditional: ClassVar[bool] = True  # whether whatever a group's members share cancels
    extras: ClassVar[tuple[str, ...]] = ()  # parameters after the coefficients, each 0 or more
    takes_firth: ClassVar[bool] = False
    separation_remedy: ClassVar[Note] = Note("Drop or coarsen the term.")

    @property
    def title(self) -> str:
        return " ".join(re.findall("[A-Z][a-z]+", self.name))

    @property
    def has_information(self) -> bool:
        """Whether the likelihood computes its expected information."""
        return False

    @property
    def unit(self) -> str:
        return "pair" if self.largest == PAIR else "set"

    @abstractmethod
    def pose(self, sample: Sample) -> Problem:
        """Choose the groups and columns that can be used, or say why none can."""

    @abstractmethod
    def likelihood(self, sample: Sample, used: Array) -> Likelihood:
        """The likelihood of the used groups, with every column of the design."""

    @abstractmethod
    def mean(self, spec: Spec, params: Array, x: Array, groups: Groups) -> Array:
        """The predicted probability of rows with design `x`."""

    def check(self, options: FitOptions) -> None:
        """Refuse any option that cannot be honoured."""
        check_choice("method", options.method, get_args(Method))
        if options.firth and not self.takes_firth:
            raise UnsupportedError(
                *(FIRTH, " is only for ", model("probit"), " and ", model("logit")),
                ": the penalty is computed for a binary regression, which only they reduce to.",
            )

    def estimate(self, problem: Problem, options: FitOptions) -> Estimate:
        return maximum_likelihood(problem, options)

    def fit(self, sample: Sample, options: FitOptions | None = None) -> Estimate:
        """Pose and estimate. Warnings are kept in the estimate, and not given."""
        return self.estimate(self.pose(sample), options or FitOptions())

    def facts(self, estimate: Estimate) -> dict[str, str]:
        """Its own entries for the head of the summary."""
        return {}

    def notes(self, estimate: Estimate) -> list[Note]:
        """Its own remarks for the foot of the summary."""
        return []
