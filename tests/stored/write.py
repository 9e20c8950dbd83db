"""Store fits that every later release must open: python tests/stored/write.py

Run it once for each new format, and never replace a file that it has written.
"""

import copy
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import pairprobit as pp
from pairprobit.models.base import FORMAT


def rows():
    data = pp.datasets.load_lead().convert_dtypes()
    count = np.arange(len(data))
    data["y"] = np.sin(count**2) + 0.3 * data["exposed"] + np.sin(data["pair"] * 1.0) / 2 > 0
    return data.assign(x=np.sin(count), g=np.array(["a", "b", "c"])[count % 3], site=count // 4)


def new_rows():
    return rows()[4:10]


def _case(model, **options):
    formula = "y ~ exposed + center(np.abs(x)) + g | pair"
    return lambda: model.from_formula(formula, rows()).fit(**options)


CASES = {
    "probit": _case(pp.ConditionalPairedProbit, firth=True),
    "logit": _case(pp.ConditionalPairedLogit, cov_type="cluster", cov_kwds={"groups": "site"}),
    "heckman": _case(pp.HeckmanPairedProbit),
    "ipw": _case(pp.PairedIPW),
    "set probit": _case(pp.ConditionalSetProbit),
    "set logit": _case(pp.ConditionalSetLogit),
}

if __name__ == "__main__":
    fits = {name: case() for name, case in CASES.items()}
    for name in CASES:
        fits[f"{name}, no data"] = bare = copy.deepcopy(fits[name])
        bare.remove_data()
    path = Path(__file__).with_name(f"format{FORMAT}_pandas{pd.__version__[0]}.pickle")
    with path.open("xb") as file:
        pickle.dump(fits, file, protocol=4)
