"""How long it takes to make sets, against R's MatchIt and Epi, in processor time."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import describe_machine, peak_bytes, r_seconds, seconds, show
from scipy import special
from scipy.spatial import KDTree

import pairprobit as pp

FORMULA = "treat ~ x1 + x2 + x3 + x4 + x5"


def people(count: int, covariates: int = 5) -> pd.DataFrame:
    """Normal covariates, on which treatment depends. A fifth of the people are treated."""
    rng = np.random.default_rng(1)
    names = [f"x{j + 1}" for j in range(covariates)]
    data = pd.DataFrame(rng.normal(size=(count, covariates)), columns=names)
    return data.assign(treat=rng.binomial(1, special.expit(0.3 * data.sum(axis=1) - 1.5)))


def cohort(count: int) -> pd.DataFrame:
    """Late entry, and an event in one person of twenty."""
    rng = np.random.default_rng(1)
    start = rng.uniform(40, 70, count)
    end = start + rng.uniform(0, 15, count)
    return pd.DataFrame({"start": start, "end": end, "ill": rng.binomial(1, 0.05, count)})


def growth(data: pd.DataFrame, larger: pd.DataFrame, options: dict) -> tuple[float, float]:
    """The times for a table and for one ten times as large, in the median round of five.

    A round has ten small runs and one large run, so that both meet the same load on the machine.
    """
    rounds = []
    for _ in range(5):
        small = seconds(lambda: [pp.match(FORMULA, data, **options) for _ in range(10)], 1, True)
        large = seconds(partial(pp.match, FORMULA, larger, **options), 1, cpu=True)
        rounds.append((large, small / 10))
    return sorted(rounds, key=lambda times: times[0] / times[1])[2]


def matching() -> None:
    data = people(100_000)
    million = people(1_000_000)
    cases = {
        "1:1 on the score": ({}, "link='linear.logit'"),
        "1:3 with a caliper": (
            {"controls": 3, "caliper": 0.2},
            "link='linear.logit', ratio=3, caliper=0.2",
        ),
        "with replacement": ({"replace": True}, "link='linear.logit', replace=TRUE"),
        "Mahalanobis": ({"distance": "mahalanobis"}, "distance='mahalanobis'"),
        "Mahalanobis 1:3, where the near controls run out": (
            {"distance": "mahalanobis", "controls": 3},
            "distance='mahalanobis', ratio=3",
        ),
    }
    for label, (options, in_r) in cases.items():
        task = partial(pp.match, FORMULA, data, **options)
        call = f"matchit({FORMULA}, d, {in_r})"
        # Ours is timed before and after R's, since the machine's load keeps changing.
        before = seconds(task, cpu=True)
        runs = 1 if "distance" in options else 10
        theirs = r_seconds("MatchIt", call, data, runs, cpu=True, then="get_matches")
        ours = min(before, seconds(task, cpu=True))
        show(f"{label}, 100,000 rows: MatchIt / match", theirs, ours, "10 or more")
        show(f"{label}: a million rows / 100,000", *growth(data, million, options), "15 or less")
    peak = peak_bytes(partial(pp.match, FORMULA, million))
    show("A million rows: peak memory / the table", peak / 1e6, 48, unit="MB")
    optimal = seconds(partial(pp.match, FORMULA, people(7800), method="optimal"), 1, cpu=True)
    print(f"Optimal matching of 7,800 rows, near its limit: {optimal:.2g} s")


def ten_covariates(count: int) -> tuple[float, float]:
    """The times of Mahalanobis matching, and of scipy's look-up of each nearest control alone."""
    data = people(count, 10)
    names = list(data.columns.drop("treat"))
    task = partial(pp.match, f"treat ~ {' + '.join(names)}", data, distance="mahalanobis")
    arms = (data.loc[data["treat"] == arm, names].to_numpy() for arm in (0, 1))
    tree = partial(KDTree, leafsize=48, balanced_tree=False, compact_nodes=False)
    controls, treated = (x[tree(x).indices] for x in arms)  # the quickest order
    look_up = partial(tree(controls).query, treated)
    return seconds(task, 1, cpu=True), seconds(look_up, 1, cpu=True)


def many_covariates() -> None:
    times = zip(ten_covariates(1_000_000), ten_covariates(100_000), strict=True)
    for label, (large, small) in zip(["Mahalanobis", "KDTree.query alone"], times, strict=True):
        show(f"{label}, ten covariates: a million rows / 100,000", large, small)


def sampling() -> None:
    data = cohort(100_000)
    ours = seconds(partial(pp.risk_sets, data, entry="start", exit="end", event="ill"), cpu=True)
    call = "ccwc(start, end, ill, controls=4, data=d, silent=TRUE)"
    theirs = r_seconds("Epi", call, data, 1, cpu=True, then="nrow")
    show("Risk sets of 100,000 people: ccwc / risk_sets", theirs, ours, "20 or more")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pp.PairProbitWarning)
    describe_machine()
    matching()
    many_covariates()
    sampling()
