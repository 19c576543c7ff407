import numpy as np
import pytest
from sklearn.linear_model import Lasso, LassoCV, orthogonal_mp

import divsbl
from divsbl.problems.metrics import nmse


def test_the_lasso_equals_coordinate_descent(problem):
    p = problem()
    alpha = 0.05 * np.abs(p.phi.T @ p.y).max() / len(p.y)
    peer = Lasso(alpha, fit_intercept=False, tol=1e-12, max_iter=10**5).fit(p.phi, p.y)
    assert nmse(divsbl.solve(p.phi, p.y, "lasso", penalty=0.05).mean, peer.coef_) < 1e-12


def test_the_lasso_picks_the_penalty_that_scikit_learn_picks(problem):
    p = problem(snr=10)
    shares = np.geomspace(1, 1e-3, 30)
    alphas = shares * np.abs(p.phi.T @ p.y).max() / len(p.y)
    peer = LassoCV(alphas=alphas, fit_intercept=False, tol=1e-8, max_iter=10**5).fit(p.phi, p.y)
    assert nmse(divsbl.solve(p.phi, p.y, "lasso").mean, peer.coef_) < 1e-6


def test_omp_equals_scikit_learn(problem):
    p = problem()
    peer = orthogonal_mp(p.phi, p.y, n_nonzero_coefs=25)
    assert divsbl.solve(p.phi, p.y, "omp", sparsity=25).mean == pytest.approx(peer)


@pytest.mark.parametrize("noise_std", [None, 0.1])
def test_omp_finds_the_sparsity(noise_std):
    rng = np.random.default_rng(0)
    phi = rng.standard_normal((60, 200))
    y = phi[:, :7].sum(axis=1) + 0.1 * rng.standard_normal(60)
    found = divsbl.solve(phi, y, "omp", noise_std=noise_std).mean
    assert np.flatnonzero(found).tolist() == list(range(7))


@pytest.mark.parametrize("width", [1, 2])
def test_the_lasso_finds_a_penalty_when_each_column_has_only_a_few_rows(width):
    rng = np.random.default_rng(0)
    phi, x = np.repeat(np.eye(100), width, axis=0), 1.0 * (np.arange(100) % 15 == 3)
    y = phi @ x + 0.02 * rng.standard_normal(len(phi))
    assert nmse(divsbl.solve(phi, y, "lasso").mean, x) < 0.01
