"""What must not change a fit, for every model and for studies that Hypothesis draws."""

import contextlib
import io
import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
from helpers import FORMULA, IPW, MODELS, assert_same_fit, fit, repeated
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pairprobit as pp
from pairprobit.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::pairprobit.BoundaryWarning")
models, seeds = st.sampled_from(MODELS), st.integers(0, 2**32 - 1)


@st.composite
def studies(draw):
    effect, mean, sd = draw(st.floats(-0.6, 0.6)), draw(st.floats(-1, 1)), draw(st.floats(0.5, 2))
    count = draw(st.integers(150, 300))
    return pp.simulation.simulate_pairs(
        count, effect, (mean, sd), coefs={"x": 0.4}, seed=draw(seeds)
    )


@given(studies(), models, seeds)
def test_the_order_of_rows(data, model, seed):
    assert_same_fit(
        fit(data.sample(frac=1, random_state=seed), model=model), fit(data, model=model)
    )


@given(studies(), models, st.text(max_size=4), seeds)
def test_the_labels_of_pairs(data, model, prefix, seed):
    labels = np.random.default_rng(seed).permutation(10 * len(data))
    relabelled = data.assign(pair=[f"{labels[i]}.{prefix}" for i in data["pair"]])
    assert_same_fit(fit(relabelled, model=model), fit(data, model=model))


@given(studies(), models, seeds)
def test_weights_in_place_of_repeats(data, model, seed):
    data["w"] = np.random.default_rng(seed).integers(0, 5, len(data))[data["pair"]]
    weighted = model.from_formula(FORMULA, data, freq_weights="w").fit()
    assert_same_fit(weighted, fit(repeated(data), model=model))


@given(studies(), models, st.floats(-8, 8), st.floats(-100, 100), st.sampled_from([-1, 1]))
def test_the_units_of_a_column(data, model, power, shift, sign):
    scale = sign * 10**power
    res, rescaled = (
        fit(data, model=model),
        fit(data.assign(x=(data["x"] + shift) * scale), model=model),
    )
    if model is IPW:
        assert_same_fit(rescaled, res)
    else:
        assert_allclose(
            rescaled.params[["treat", "x"]] * [1, scale], res.params[["treat", "x"]], atol=1e-8
        )
        assert_allclose(rescaled.llf, res.llf)


@given(
    studies(),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_a_trip_through_a_file(data, marks, encoding, ending):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as out:
        path, (sep, decimal) = str(Path(folder, "study.csv")), marks
        data.to_csv(path, sep=sep, decimal=decimal, encoding=encoding, lineterminator=ending)
        assert main(["fit", path, FORMULA, "--json"]) == 0
    assert json.loads(out.getvalue())["params"] == pytest.approx(fit(data).params.to_dict())


@given(studies(), models, st.booleans())
def test_a_trip_through_a_saved_fit(data, model, remove_data):
    res, stream = fit(data, model=model), io.BytesIO()
    res.save(stream, remove_data)
    assert str(res.load(io.BytesIO(stream.getvalue())).summary()) == str(res.summary())
