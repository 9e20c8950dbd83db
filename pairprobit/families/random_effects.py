"""Heckman's probit, in which the shared effect is normal."""

import sys

import numpy as np
import pandas as pd

from .._common import Array, listing
from .._notes import CHECK_OUTCOME
from ..data.groups import PAIR
from ..data.sample import Sample
from ..exceptions import DataError, SeparationError
from ..inference import intervals, profile
from ..inference.columns import choose_columns
from ..inference.estimate import Estimate
from ..inference.family import Family
from ..inference.problem import Members, Problem, Spec, with_constant
from ..inference.records import SampleCounts
from ..numerics.links import NORMAL
from ..numerics.normal_pairs import NormalPairs
from ..numerics.normal_sets import NormalSets
from ..numerics.random_effects import RandomEffectsLikelihood


def pair_effect(
    estimate: Estimate, alpha: float = 0.05, method: intervals.Interval | None = None
) -> pd.DataFrame:
    """sigma, and the correlation σ²/(1 + σ²)."""
    limits = intervals.conf_int(estimate, alpha, "sigma", method).to_numpy()[0]
    sigma, error = estimate.params[-1], estimate.bse[-1]
    variance = 1 + sigma**2
    correlation = sigma**2 / variance, 2 * sigma / variance**2 * error, *(1 - 1 / (1 + limits**2))
    rows = [(sigma, error, *limits), correlation]
    return pd.DataFrame(rows, ["sigma", "correlation"], intervals.COLUMNS)


class RandomEffects(Family):
    """Every member is used, and the intercept is the shared effect's mean."""

    conditional = False
    extras = ("sigma",)

    def pose(self, sample: Sample) -> Problem:
        intercept = sample.intercept is not False
        constant = ["Intercept"] if intercept else []
        if taken := {*constant, *self.extras} & set(sample.design.names):
            raise DataError(f"{listing(taken)} names a parameter of this model. Rename the column.")
        used = np.flatnonzero((sample.groups.sizes > 0) & (sample.rows.weights > 0))
        counts = SampleCounts.of(sample, used)
        if counts.incomplete == counts.groups:
            raise DataError(
                f"No {self.unit} has two members, so sigma cannot be estimated. Check that the id "
                "is shared by the members who were matched."
            )
        if not sample.discordant[used].any():
            raise SeparationError(
                f"There are no discordant {self.unit}s, so sigma has no finite estimate. ",
                CHECK_OUTCOME,
            )
        likelihood = self.likelihood(sample, used)
        sample, basis, warnings = choose_columns(sample, likelihood.rows, used, None, intercept)
        columns = constant + sample.design.names
        names = [*(columns[j] for j in basis.kept), *self.extras]
        spec = Spec.of(self, sample, names, basis, counts, warnings, intercept)
        return Problem(spec, sample, used, likelihood)

    def likelihood(self, sample: Sample, used: Array) -> RandomEffectsLikelihood:
        groups, weights = sample.groups, sample.weights
        members = np.flatnonzero(weights[groups.codes] > 0)
        x = sample.x if len(sample.x) == len(members) else sample.x[members]
        units = np.zeros(len(groups.ids), dtype=np.intp)
        units[used] = np.arange(len(used))
        rows = with_constant(x, sample.intercept is not False)
        kind = NormalPairs if groups.sizes.max() <= PAIR else NormalSets
        offset = None if sample.offset is None else sample.offset[members]
        codes = units[groups.codes[members]]
        return kind(rows, weights[used], sample.y[members], codes, offset=offset)

    def margin(self, spec: Spec, params: Array, members: Members) -> Array:
        index = spec.index(params, members.x, members.offset) / np.hypot(1, params[-1])
        known = spec.basis.estimable(with_constant(members.x, spec.intercept))
        return np.where(known, index, np.nan)

    def notes(self, estimate: Estimate) -> list[str]:
        rho, _, low, high = pair_effect(estimate).loc["correlation"]
        note = f"Latent correlation {rho:.3f}, 95% interval {low:.3f} to {high:.3f}. "
        if estimate.spec.sampled:
            return [f"{note}With sampling weights, sigma has no p-value."]
        return [
            f"{note}The p-value of sigma is from the likelihood-ratio test of sigma = 0 with its "
            f"boundary distribution (statistic {profile.sigma_test(estimate).statistic:.3f})."
        ]


_SCALE = "Coefficients are on the probit scale within a {}, whose effect is taken as normal."

HECKMAN = RandomEffects("HeckmanPairedProbit", _SCALE.format("pair"), NORMAL)
SET_HECKMAN = RandomEffects("HeckmanSetProbit", _SCALE.format("set"), NORMAL, sys.maxsize)
