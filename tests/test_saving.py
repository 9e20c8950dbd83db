"""Saved fits, including those that earlier releases wrote."""

import pickle
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from helpers import IPW, LIKELIHOODS, MODELS, assert_same_fit, fit
from numpy.testing import assert_allclose
from stored.write import CASES, new_rows

import pairprobit as pp
from pairprobit.models import base

RICH = "y ~ treat + bs(x, 4) + center(np.abs(x)) + C(g, Sum) | pair"


def reopened(res, folder, **options):
    res.save(folder / "fit.pickle", **options)
    return type(res).load(folder / "fit.pickle")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("remove_data", [False, True])
def test_a_saved_fit_summarises_and_predicts(study, model, remove_data, tmp_path):
    res = fit(study, RICH, model)
    loaded = reopened(res, tmp_path, remove_data=remove_data)
    assert str(loaded.summary(alpha=0.1)) == str(res.summary(alpha=0.1))
    assert res.model.endog is not None and (loaded.model.endog is None) == remove_data
    if model in LIKELIHOODS:
        assert_allclose(loaded.predict(study[:6]), res.predict()[:6])


@pytest.mark.parametrize("model", MODELS)
def test_a_pickled_model_refits(study, model):
    study = study.convert_dtypes().set_index(["g", "sex"])
    built = model.from_formula("y ~ treat + x | pair", study, freq_weights="w")
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}
    assert_same_fit(pickle.loads(pickle.dumps(built)).fit(**options), built.fit(**options))


@pytest.mark.parametrize("model", MODELS)
def test_remove_data_leaves_no_rows(model, tmp_path):
    sizes = []
    for count in (200, 4000):
        data = pp.simulation.simulate_pairs(count, coefs=[0.5], seed=0)
        data = data.assign(name="patient" + data["pair"].astype(str)).set_index("name", drop=False)
        options = {"member": data["member"]} if model is IPW else {}
        built = model.from_formula("y ~ treat + center(x1) | name", data, **options)
        res = built.fit(cov_type="cluster", cov_kwds={"groups": data["pair"] // 4})
        loaded = reopened(res, tmp_path, remove_data=True)
        stored = (tmp_path / "fit.pickle").read_bytes()
        assert b"patient" not in stored
        assert not any(value.tobytes() in stored for value in data["x1"].to_numpy()[:400])
        sizes.append(len(stored))
    assert abs(sizes[1] - sizes[0]) < 50
    with pytest.raises(pp.UnsupportedError, match="remove_data"):
        loaded.bootstrap()


def test_a_penalised_summary_outlives_the_data(lead, tmp_path):
    res = fit(lead, "high_lead ~ exposed | pair", firth=True)
    assert str(reopened(res, tmp_path, remove_data=True).summary()) == str(res.summary())


def test_the_callers_function_predicts_in_another_process(study, tmp_path):
    def cube(values):
        return values**3

    res = fit(study, "y ~ treat + cube(x) | pair")
    res.save(tmp_path / "fit.pickle", remove_data=True)
    script = (
        "import pickle; res = pickle.load(open('fit.pickle', 'rb'));"
        "print(res.predict({'treat': [0], 'x': [2]}, which='linear')[0])"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    assert_allclose(float(printed), res.params.iloc[1] * cube(2))


@pytest.mark.parametrize("held", ["rows", "lock"])
def test_a_function_that_cannot_be_stored_does_not_stop_the_saving(study, held, tmp_path):
    captive = study if held == "rows" else threading.Lock()

    def square(values):
        return values**2 if captive is not None else values

    res = fit(study, "y ~ treat + square(x) | pair")
    loaded = reopened(res, tmp_path, remove_data=True)
    assert_same_fit(loaded, res)
    assert study["x"].to_numpy()[5].tobytes() not in (tmp_path / "fit.pickle").read_bytes()
    with pytest.raises(pp.FormulaError, match="'square'"):
        loaded.predict(study)


@pytest.mark.filterwarnings("ignore::pairprobit.BoundaryWarning")  # the stored sigma is 0
@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("stored/*.pickle")), ids=lambda p: p.stem
)
def test_stored_fits_open_whole(path):
    for name, stored in pickle.loads(path.read_bytes()).items():
        fresh = CASES[name.removesuffix(", no data")]()
        assert_same_fit(stored, fresh)
        assert stored.sample == fresh.sample
        assert_allclose(stored.conf_int(), fresh.conf_int(), rtol=1e-7)
        assert f"{fresh.params.iloc[0]:.4f}" in str(stored.summary())
        if name.startswith("ipw"):
            assert_allclose(stored.balance, fresh.balance)
        else:
            assert_allclose(stored.predict(new_rows()), fresh.predict(new_rows()), rtol=1e-7)
        if not name.endswith("no data"):
            assert_same_fit(stored.model.fit(cov_type="HC0"), fresh.model.fit(cov_type="HC0"))


def test_a_later_format_is_refused(study, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(base, "FORMAT", base.FORMAT + 1)
        stored = pickle.dumps(fit(study))
    with pytest.raises(pp.PairProbitError, match="Upgrade"):
        pickle.loads(stored)
