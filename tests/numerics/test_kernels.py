"""The kernels against mpmath, through the public likelihoods."""

import mpmath as mp
import numpy as np
import pytest
from helpers import Heckman, Logit, Probit
from numpy.testing import assert_allclose

INDICES = [-1000, -333.3, -60, -20.01, -19.99, -10, -1, -1e-9, 0, 0.3, 1, 10, 19.99, 20.01, 30]


def log_probit_link(d):
    def g(x):
        return mp.exp(-(x**2) / 4) - mp.sqrt(mp.pi) * x * mp.ncdf(-x / mp.sqrt(2))

    return -mp.log1p(g(d) / g(-d))


@pytest.mark.parametrize("d", INDICES)
@pytest.mark.parametrize(
    ("model", "link"), [(Probit, log_probit_link), (Logit, lambda d: -mp.log1p(mp.exp(-d)))]
)
def test_conditional_likelihood_against_mpmath(model, link, d):
    with mp.workdps(500 if model is Logit else 60):
        value, slope, curvature = (float(mp.diff(link, mp.mpf(d), order)) for order in range(3))
    one = model.from_counts(0, 1, 0, 0)
    assert_allclose([one.loglike([d]), *one.loglikeobs([d])], value, rtol=1e-11)
    assert_allclose([*one.score([d]), *one.score_obs([d])[0]], slope, rtol=1e-11)
    assert_allclose(one.hessian([d]), curvature, rtol=1e-8, atol=1e-300)


def heckman_log_probability(a, b, sigma, y=(1, 1)):
    exog = [[1, 0], [0, 1], [1, 0], [0, 1]]
    model = Heckman([*y, 1, 0], exog, [0, 0, 1, 1], intercept=False)
    return model.loglikeobs([a, b, sigma])[0]


@pytest.mark.parametrize(
    ("point", "expected"),
    [((-8, -8, 0.5), -48.104737079), ((-12, 3, 2), -17.031252391), ((-20, -25, 1), -181.324525184)],
)
def test_heckman_reference_tails(point, expected):
    assert_allclose(heckman_log_probability(*point), expected, rtol=1e-10)


@pytest.mark.parametrize("seed", range(40))
def test_heckman_probability_against_integration(seed):
    """Sum the model's own definition, over tau, in logs on a fine grid."""
    from scipy.special import log_ndtr, logsumexp

    rng = np.random.default_rng(seed)
    sigma = rng.choice([0, 0.1, 1, 3, 14, 40])
    (a, b), y = rng.normal(size=2) * rng.choice([1, 5, 25]), rng.integers(0, 2, 2)
    step = 2.0**-5 / 2 ** np.ceil(np.log2(max(sigma, 1)))
    z = np.arange(-100, 100, step)

    def reference(first, second):
        logs = log_ndtr((2 * first - 1) * (a + sigma * z))
        logs += log_ndtr((2 * second - 1) * (b + sigma * z)) - z**2 / 2
        return logsumexp(logs) + np.log(step / np.sqrt(2 * np.pi))

    expected = reference(*y)
    if expected > -0.1:  # a probability near 1 is known through the other three cells
        others = [reference(i, j) for i in (0, 1) for j in (0, 1) if (i, j) != tuple(y)]
        expected = np.log1p(-np.exp(others).sum())
    assert_allclose(heckman_log_probability(a, b, sigma, y), expected, rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize(("a", "b", "sigma"), [(0, 0, 1), (0, 2, 3), (-30, 9, 0.3), (7, 8, 0.5)])
def test_heckman_probability_against_mpmath(a, b, sigma):
    with mp.workdps(30):
        peak = -min(a, 0) * sigma / (1 + sigma**2)
        scale = mp.ncdf(a / mp.sqrt(1 + sigma**2))
        area = mp.quad(
            lambda z: mp.npdf(z) * mp.ncdf(a + sigma * z) * mp.ncdf(b + sigma * z) / scale,
            [peak + t for t in range(-14, 15, 2)],
        )
        expected = float(mp.log(area * scale))
    assert_allclose(heckman_log_probability(a, b, sigma), expected, rtol=1e-9)
