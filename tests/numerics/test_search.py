"""Newton's method, the basis and the binary likelihood, each on a case worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from pairprobit.numerics.basis import find_basis, magnitudes
from pairprobit.numerics.error_distributions import LOGISTIC, NORMAL, PAIRED_PROBIT
from pairprobit.numerics.likelihood import BinaryLikelihood
from pairprobit.numerics.newton import Point, maximise

ROWS = np.random.default_rng(0).normal(size=(12, 2))
THETA = np.array([0.4, -0.7])


def test_a_search_leaves_a_saddle():
    def objective(theta):
        a, b = theta
        gradient = np.array([-2 * a, 4 * b * (1 - b**2)])
        return Point(-(a**2) - (b**2 - 1) ** 2, gradient, np.diag([-2, 4 - 12 * b**2]))

    peak = maximise(objective, np.zeros(2))
    assert peak.converged
    assert_allclose(np.abs(peak.theta), [0, 1], atol=1e-9)


def test_the_penalty_counts_each_rows_weight():
    weights = np.arange(1.0, 13)
    p = special.expit(ROWS @ THETA)
    information = (ROWS.T * weights * p * (1 - p)) @ ROWS
    expected = weights @ np.log(p) + np.linalg.slogdet(information)[1] / 2
    assert_allclose(BinaryLikelihood(ROWS, weights, LOGISTIC).penalised(THETA).value, expected)


def test_a_thinned_likelihood_keeps_its_rows_offsets():
    offset = np.linspace(-2, 2, 12)
    few = BinaryLikelihood(ROWS, np.ones(12), LOGISTIC, offset=offset).thinned(3)
    assert_allclose(few(THETA).value, special.log_expit(ROWS @ THETA + offset)[::3].sum())


def test_a_row_is_estimable_just_if_it_keeps_the_designs_constraint():
    """The last column is 5 plus twice the one before, so the intercept is part of the tie."""
    x = np.column_stack([np.ones(12), ROWS[:, 0], 5 + 2 * ROWS[:, 0]])
    basis = find_basis(x, magnitudes(x), intercept=True)
    assert basis.kept.tolist() == [0, 1]
    assert basis.estimable(np.array([[1, 10, 25], [1, 10, 20]])).tolist() == [True, False]


def signed_rows(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((500, 3))
    return x * np.sign(x @ [1, -0.5, 0] + rng.standard_normal(500))[:, None]


@pytest.mark.parametrize("link", [LOGISTIC, NORMAL, PAIRED_PROBIT], ids=lambda link: link.name)
def test_the_first_guess_is_better_than_a_step_from_zero(link):
    likelihood = BinaryLikelihood(signed_rows(0), np.ones(500), link)
    one_step = maximise(likelihood, np.zeros(3), 1)
    assert likelihood(likelihood.first_guess()).value > one_step.value


@pytest.mark.parametrize("seed", range(5))
def test_a_rough_maximum_has_nearly_the_true_value(seed):
    likelihood = BinaryLikelihood(signed_rows(seed), np.ones(500), NORMAL)
    rough = maximise(likelihood, np.zeros(3), rough=True)
    true = maximise(likelihood, np.zeros(3))
    assert rough.iterations < true.iterations
    assert rough.value == pytest.approx(true.value, rel=1e-9)
    assert rough.theta == pytest.approx(true.theta, abs=1e-5)
