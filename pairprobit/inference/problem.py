"""A model before it is fitted: what it estimates, and from which rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array
from ..data.design import Design
from ..data.groups import Groups
from ..data.sample import Sample
from ..exceptions import UnsupportedError
from ..numerics.basis import Basis
from ..numerics.likelihood import Likelihood
from .records import SampleCounts

if TYPE_CHECKING:
    from .family import Family


def with_constant(x: Array, intercept: bool) -> Array:
    return np.vstack([np.ones(len(x)), x.T]).T if intercept else x


class Members(NamedTuple):
    """Rows to predict for."""

    x: Array
    offset: Array | None
    groups: Groups


@dataclass(frozen=True)
class Spec:
    """What is estimated. It holds no subject's row.

    Users see `params`. Fitting works in `theta`: the coordinates of `basis`, and then the
    family's extra parameters.
    """

    family: "Family"
    design: Design
    outcome: str
    formula: str | None
    group_columns: tuple[str, ...]
    names: list[str]  # of the parameters
    basis: Basis
    counts: SampleCounts
    warnings: list[Warning]
    intercept: bool = False
    sampled: bool = False  # whether there are sampling weights

    @classmethod
    def of(
        cls,
        family: "Family",
        sample: Sample,
        names: list[str],
        basis: Basis,
        counts: SampleCounts,
        warnings: list[Warning],
        intercept: bool = False,
    ) -> "Spec":
        labels = sample.design, sample.outcome, sample.formula, sample.group_columns
        sampled, warnings = sample.rows.sampling is not None, [*sample.warnings, *warnings]
        return cls(family, *labels, names, basis, counts, warnings, intercept, sampled)

    @property
    def coefficients(self) -> int:
        """How many of the parameters, from the first, multiply a column."""
        return len(self.names) - len(self.family.extras)

    @cached_property
    def transform(self) -> Array:
        """The matrix for which params = transform @ theta."""
        transform, k = np.eye(len(self.names)), self.coefficients
        transform[:k, :k] = self.basis.transform
        return transform

    @property
    def terms(self) -> dict[str, list[int]]:
        """The positions among the parameters of each term that kept a column."""
        position = {name: j for j, name in enumerate(self.names)}
        if not self.family.regression:
            return {name: [j] for name, j in position.items()}
        columns = self.design.names
        terms = {"Intercept": [0]} if self.intercept else {}
        for term in self.design.terms:
            if kept := [position[columns[j]] for j in term.columns if columns[j] in position]:
                terms[term.name] = kept
        return terms

    @property
    def treatment(self) -> list[int]:
        """The positions of the treatment's coefficients, or of its effect."""
        return self.terms[self.design.treatment.name] if self.family.regression else [0]

    def exog(self, x: Array) -> Array:
        """Rows of the design, with a column for each coefficient."""
        return self.basis.select(with_constant(x, self.intercept)) if self.family.regression else x

    def index(self, params: Array, x: Array, offset: Array | None = None) -> Array:
        """The linear index of rows of the design."""
        return self.exog(x) @ params[: self.coefficients] + (0 if offset is None else offset)

    @property
    def contrast_note(self) -> list[str]:
        return self.design.contrast_note(self.names if self.family.regression else None)

    def without_data(self, sample: Sample) -> "Spec":
        """Without any of the formula's functions that hold an array as long as the sample."""
        scope = self.design.scope.packed(min(len(sample.y), len(sample.rows.weights)))
        return replace(self, design=replace(self.design, scope=scope))


@dataclass(frozen=True)
class Problem:
    """A spec with its data."""

    spec: Spec
    sample: Sample
    used: Array  # the numbers of the groups behind the estimate
    likelihood: Likelihood  # of those groups, before any column is dropped

    @property
    def weights(self) -> Array:
        return self.likelihood.weights

    @property
    def frequencies(self) -> Array:
        return self.sample.rows.weights[self.used]

    @property
    def ids(self) -> pd.Index:
        return self.sample.ids(self.used)

    @cached_property
    def natural(self) -> Likelihood:
        """The likelihood as a function of `params`."""
        return replace(self.likelihood, rows=self.spec.basis.select(self.likelihood.rows))

    @cached_property
    def working(self) -> Likelihood:
        """The likelihood as a function of `theta`."""
        return replace(self.likelihood, rows=self.spec.basis.apply(self.likelihood.rows))

    def separating(self, theta: Array) -> list[int]:
        """The kept columns that separate the data, sought in the user's units, where zeros are
        exact. It is quick if `theta` is near the guide's maximum.
        """
        basis, likelihood = self.spec.basis, self.natural
        if basis.centre.any():
            likelihood = replace(likelihood, rows=likelihood.rows - basis.centre)
        return likelihood.guide.separated(basis.whiten @ theta)


def present(problem: Problem | None) -> Problem:
    if problem is None:
        raise UnsupportedError(
            "This needs the subjects' rows, which remove_data took out. Fit the model again."
        )
    return problem
