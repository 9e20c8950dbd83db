"""Pairs drawn from the probit model."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._common import Array, Seed, generator, listing, whole_number
from ..exceptions import PairProbitError
from ..numerics.distributions import Distribution, Tau, as_distribution

Covariates = Callable[[np.random.Generator, int], tuple[ArrayLike, ArrayLike]]
Assignment = ArrayLike | Callable[[Array, Array], ArrayLike]


class Pairs(NamedTuple):
    """Members A and B lie along the first axis of `y` and `x`."""

    y: Array
    a_treated: Array
    x: Array
    tau: Array


def draw(
    count: int,
    effect: float,
    tau: Distribution,
    coefs: Array,
    covariates: Covariates | None,
    assignment: Assignment,
    rng: np.random.Generator,
) -> Pairs:
    shape = 2, count, len(coefs)
    x = np.array(covariates(rng, count), float) if covariates else rng.standard_normal(shape)
    if x.shape != shape and (*x.shape, 1) != shape:
        raise PairProbitError(
            f"covariates must return x_a and x_b, each of shape {shape[1:]}: a row for each pair "
            f"and a column for each of coefs. Their shape is {x.shape[1:]}."
        )
    x = x.reshape(shape)
    chance = np.ravel(assignment(*x) if callable(assignment) else assignment)
    if chance.size not in (1, count) or not ((chance >= 0) & (chance <= 1)).all():
        raise PairProbitError("assignment must give the chance, from 0 to 1, that A is treated.")
    a_treated = rng.random(count) < chance
    shared = tau.rvs(size=count, random_state=rng)
    index = x @ coefs + effect * np.array([a_treated, ~a_treated]) + shared
    if np.isnan(index).any():
        raise PairProbitError("effect, coefs and the covariates must be numbers, not NaN.")
    return Pairs(index + rng.standard_normal((2, count)) > 0, a_treated, x, shared)


def simulate_pairs(
    n_pairs: int,
    effect: float = 1.0,
    tau: Tau = (0.0, 1.0),
    *,
    coefs: ArrayLike | Mapping[str, float] = (),
    covariates: Covariates | None = None,
    assignment: Assignment = 0.5,
    seed: Seed = None,
) -> pd.DataFrame:
    """Draw pairs from ``y = 1{effect·treat + x'coefs + τ + ε > 0}``, one member treated.

    Parameters
    ----------
    n_pairs : int
        How many pairs.
    effect : float
        λ, on the probit scale.
    tau : tuple, distribution or Mixture
        The pair effect: ``(mean, sd)`` of a normal, or a scipy distribution.
    coefs : sequence or dict
        The covariates' coefficients. A dict names the columns; otherwise they are x1, x2, ...
    covariates : callable, optional
        ``covariates(rng, n_pairs)`` returns members A's and B's covariates, each with a column
        for each coefficient. By default all are independent and standard normal.
    assignment : float or callable
        The chance that A is treated, or ``assignment(x_a, x_b)``, which gives it for each pair.
    seed : int or Generator, optional
        The same seed gives the same pairs.

    Returns
    -------
    DataFrame
        Two rows a pair: ``pair``, ``member``, ``treat``, the covariates, ``y``, and the true
        ``tau``.
    """
    count = whole_number("n_pairs", n_pairs)
    named = dict(coefs) if isinstance(coefs, Mapping | pd.Series) else {}
    if not isinstance(coefs, Mapping | pd.Series):
        named = {f"x{j + 1}": value for j, value in enumerate(np.atleast_1d(coefs))}
    if taken := {"pair", "member", "treat", "y", "tau"} & set(named):
        raise PairProbitError(f"{listing(taken)} names another column. Rename the covariate.")
    values, rng = np.array(list(named.values()), float), generator(seed)
    pairs = draw(count, effect, as_distribution(tau), values, covariates, assignment, rng)
    return pd.DataFrame(
        {
            "pair": np.repeat(np.arange(count), 2),
            "member": pd.Categorical.from_codes(np.tile([0, 1], count), ["A", "B"]),
            "treat": np.column_stack([pairs.a_treated, ~pairs.a_treated]).ravel().astype(int),
            **{name: pairs.x[:, :, j].T.ravel() for j, name in enumerate(named)},
            "y": pairs.y.T.ravel().astype(int),
            "tau": np.repeat(pairs.tau, 2),
        }
    )
