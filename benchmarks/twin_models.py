"""The random-effects logit and the bivariate probit: their speed against R, and their checks.

    python benchmarks/twin_models.py [logit] [bivariate] [related] [correlations]

Times are processor time, from a data frame to the estimates and their covariance.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from common import COLUMNS, describe_machine, pairs, r_seconds, seconds, show

import pairprobit as pp

# The shared effect and its sway on treatment, from a standard normal u and a flag with chance 0.3.
DESIGNS: dict[str, Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]] = {
    "-1 + U": lambda u, flag: (-1 + u, 0.8 * u),
    "-3 + U": lambda u, flag: (-3 + u, 0.8 * u),
    "-2.5 + exp(0.8 U)": lambda u, flag: (-2.5 + np.exp(0.8 * u), 0.8 * u),
    "2 if F, else -3": lambda u, flag: (np.where(flag, 2, -3), 1.2 * flag - 0.6),
    "-2 + 0.9 U^2": lambda u, flag: (-2 + 0.9 * u**2, 0.8 * u),
}


def fitted(model: Any, formula: str, data: pd.DataFrame, **keywords: str) -> Any:
    return model.from_formula(formula, data, **keywords).fit()


def typical_seconds(task: Callable[[], object]) -> float:
    """The median of the runs that fill three seconds, lest one slow spell hold them all."""
    task()  # which imports what it needs, as R's library() does before it is timed
    times = []
    end = time.perf_counter() + 3
    while time.perf_counter() < end:
        times.append(seconds(task, repeats=1, cpu=True))
    return float(np.median(times))


def sets(count: int) -> pd.DataFrame:
    """Sets of 2 to 6 members, with a set effect of sd 2."""
    rng = np.random.default_rng(1)
    group = np.repeat(np.arange(count), rng.integers(2, 7, count))
    data = pd.DataFrame(rng.standard_normal((len(group), len(COLUMNS))), columns=COLUMNS)
    data["treat"] = rng.integers(0, 2, len(group))
    index = data["treat"] + 0.5 * data["x1"] + rng.normal(0, 2, count)[group]
    return data.assign(pair=group, y=(index + rng.logistic(size=len(group)) > 0).astype(int))


def logit() -> None:
    studies = [
        ("1,000 pairs", pairs(1000), 2),
        ("1,000 pairs", pairs(1000), 5),
        ("10,000 pairs", pairs(10_000), 2),
        ("2,000 sets of 2 to 6", sets(2000), 2),
        ("2,000 sets of 2 to 6", sets(2000), 5),
    ]
    for label, data, count in studies:
        terms = " + ".join(COLUMNS[:count])
        call = f"glmer(y ~ {terms} + (1 | pair), d, binomial, nAGQ = 25)"
        theirs = r_seconds("lme4", call, data, runs=1, cpu=True)
        task = partial(fitted, pp.RandomEffectsLogit, f"y ~ {terms} | pair", data)
        show(f"glmer to ours, {label}, {count} terms", theirs, typical_seconds(task))


def bivariate() -> None:
    for size, count in product([1000, 3000, 10_000, 100_000], [2, 5]):
        data = pairs(size)
        data["zyg"] = np.where(data["pair"] % 2, "MZ", "DZ")
        terms = " + ".join(COLUMNS[:count])
        call = f"biprobit(y ~ {terms}, rho = ~ -1 + zyg, id = 'pair', data = d)"
        theirs = r_seconds("mets", call, data, cpu=True)
        formula = f"y ~ {terms} | pair"
        task = partial(fitted, pp.BivariatePairedProbit, formula, data, correlation_by="zyg")
        show(f"biprobit to ours, {size:,} pairs, {count} terms", theirs, typical_seconds(task))


def swayed(design: str, count: int, sway: float, rng: np.random.Generator) -> pd.DataFrame:
    """Twins with logistic errors, whose shared effect sways treatment in full (1) or not (0)."""
    pair = np.repeat(np.arange(count), 2)
    effect, pull = DESIGNS[design](rng.standard_normal(count), rng.random(count) < 0.3)
    x = rng.standard_normal(count)[pair] + rng.standard_normal(2 * count)
    treat = sway * pull[pair] + 0.3 * x + rng.standard_normal(2 * count) > 0
    y = 1.7 * (effect[pair] + 0.4 * x + 0.7 * treat) + rng.logistic(size=2 * count) > 0
    return pd.DataFrame({"y": y, "treat": treat, "x": x, "pair": pair})


def share_warned(design: str, count: int, sway: float, repeats: int) -> str:
    """How often the logit, and Heckman's model, warn that the effect is related to the terms."""
    rng = np.random.default_rng(count)
    warned: dict[Any, list[bool]] = {pp.RandomEffectsLogit: [], pp.HeckmanPairedProbit: []}
    for _ in range(repeats):
        data = swayed(design, count, sway, rng)
        for model, answers in warned.items():
            try:
                table = fitted(model, "y ~ treat + x | pair", data).summary_frame()
            except pp.SeparationError:
                continue
            answers.append(any("effect is related" in note for note in table.attrs["notes"]))
    return ", ".join(f"{sum(answers)}/{len(answers)}" for answers in warned.values())


def related() -> None:
    for sway, count, repeats in [
        (0, 200, 100),
        (0, 2000, 60),
        (0, 20_000, 10),
        (1, 200, 40),
        (1, 2000, 20),
    ]:
        for design in DESIGNS:
            shares = share_warned(design, count, sway, repeats)
            print(f"sway {sway}, {count:,} pairs, effect {design}: warned {shares}", flush=True)


def correlations() -> None:
    """With equal correlations, how often an interval covers and the test rejects at 5%."""
    rng = np.random.default_rng(0)
    for count, truth in [(100, 0.5), (500, 0.8), (500, -0.3)]:
        pair = np.repeat(np.arange(2 * count), 2)
        outcomes = []
        for _ in range(400):
            errors = rng.multivariate_normal([0, 0], [[1, truth], [truth, 1]], 2 * count).ravel()
            treat = rng.integers(0, 2, len(pair))
            y = 0.5 * treat + errors > 0.8
            data = pd.DataFrame({"y": y, "treat": treat, "pair": pair, "zyg": pair % 2})
            try:
                res = fitted(
                    pp.BivariatePairedProbit, "y ~ treat | pair", data, correlation_by="zyg"
                )
            except pp.SeparationError:
                continue
            low, high = res.conf_int().loc["correlation[0]"]
            outcomes.append([low < truth < high, res.correlation_test.pvalue < 0.05])
        covered, rejected = np.mean(outcomes, axis=0)
        print(
            f"{count} pairs a level, correlation {truth}: {len(outcomes)} fits, "
            f"covered {covered:.1%}, rejected {rejected:.1%}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", pp.PairProbitWarning)
    describe_machine()
    parts = {part.__name__: part for part in (logit, bivariate, related, correlations)}
    for name in sys.argv[1:] or parts:
        parts[name]()
