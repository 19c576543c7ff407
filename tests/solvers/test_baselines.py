import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, toeplitz
from scipy.optimize import minimize
from scipy.stats import norm

import divsbl
from benchmarks import peers
from divsbl.problems.metrics import nmse
from divsbl.solvers.baselines.group_newton import GroupSolver
from divsbl.solvers.baselines.horseshoe import split_r_hat
from divsbl.solvers.baselines.structomp import coding_complexity
from divsbl.solvers.model import Monitor, normalise


def in_working_units(p):
    """A problem that `solve` has no need to rescale."""
    return p.phi, p.y * 0.4 / np.sqrt(np.mean(p.y**2))


def dense_posterior(phi, y, prior, noise):
    covariance = np.linalg.inv(np.linalg.inv(prior) + phi.T @ phi / noise)
    mean = covariance @ phi.T @ y / noise
    return mean, covariance + np.outer(mean, mean)


def test_bsbl_follows_its_em_equations(problem):
    phi, y = in_working_units(problem(length=36, blocks=2, block_length=6))
    gamma, common = np.ones(6), np.eye(6)
    for _ in range(6):
        mean, second = dense_posterior(phi, y, block_diag(*(g * common for g in gamma)), 0.05**2)
        moments = [second[k : k + 6, k : k + 6] for k in range(0, 36, 6)]
        pooled = sum(s / g for s, g in zip(moments, gamma, strict=True))
        common = toeplitz((pooled.diagonal(1).mean() / pooled.diagonal().mean()) ** np.arange(6))
        gamma = np.array([np.trace(np.linalg.solve(common, s)) / 6 for s in moments])
    result = divsbl.solve(
        phi, y, "bsbl", block_size=6, noise_std=0.05, prune_threshold=0, max_iter=6
    )
    assert result.mean == pytest.approx(mean)
    assert result.gamma == pytest.approx(gamma.repeat(6))
    assert result.correlations[3] == pytest.approx(common)


def test_pcsbl_follows_its_em_equations(problem):
    phi, y = in_working_units(problem(length=36, blocks=2, block_length=6))
    coupling, precision = np.eye(36) + np.eye(36, k=1) + np.eye(36, k=-1), np.ones(36)
    for _ in range(6):
        mean, second = dense_posterior(phi, y, np.diag(1 / precision), 0.05**2)
        precision = coupling @ (0.5 / (0.5 * coupling @ second.diagonal() + 1e-10))
    assert divsbl.solve(phi, y, "pcsbl", noise_std=0.05, max_iter=6).mean == pytest.approx(mean)


def test_sbl_reaches_the_closed_form_of_an_orthogonal_design():
    y = np.array([5, -3, 2, 0.5, -0.2, 0.0])
    result = divsbl.solve(np.eye(6), y, "sbl", noise_std=1, relevance=1, tol=1e-12)
    assert result.gamma == pytest.approx(np.maximum(y**2 - 1, 0), abs=1e-6)


def test_sbl_agrees_with_scikit_learn(problem):
    p = problem("homoscedastic", length=30, blocks=2, block_length=3, sample_rate=2, snr=30)
    ours = divsbl.solve(p.phi, p.y, "sbl", relevance=1, tol=1e-8).mean
    assert nmse(ours, peers.sklearn_ard(p.phi, p.y, threshold_lambda=1e8).coef_) < 1e-4


@given(
    m=st.integers(2, 25),
    n=st.integers(1, 40),
    size=st.integers(1, 7),
    share=st.floats(1e-3, 1),
    seed=st.integers(0, 99),
)
def test_group_lasso_meets_its_optimality_conditions(m, n, size, share, seed):
    rng = np.random.default_rng(seed)
    phi, y = rng.standard_normal((m, n)), rng.standard_normal(m)
    x = divsbl.solve(phi, y, "group-lasso", block_size=size, penalty=share, tol=1e-12).mean
    pull = phi.T @ (y - phi @ x) / (share * peers.largest_penalty(phi, y, size))
    norms = peers.group_norms(x, size).repeat(size)[:n]
    assert peers.group_norms(pull, size).max() <= 1 + 1e-4
    assert pull[norms > 0] == pytest.approx(x[norms > 0] / norms[norms > 0], abs=1e-4)


def test_the_largest_penalty_gives_zero(problem):
    p = problem()
    assert not divsbl.solve(p.phi, p.y, "group-lasso", penalty=1).mean.any()
    assert divsbl.solve(p.phi, p.y, "group-lasso", penalty=0.99).mean.any()


@pytest.mark.slow
def test_group_lasso_agrees_with_skglm(problem):
    p = problem()
    ours = divsbl.solve(p.phi, p.y, "group-lasso", block_size=9, penalty=0.05).mean
    assert nmse(ours, peers.skglm_group_lasso(p.phi, p.y, 9, 0.05, 1e-10)) < 1e-8


def test_group_bpdn_agrees_with_spgl1(problem):
    p = problem()
    bound = p.noise_std * np.sqrt(80)
    ours = divsbl.solve(p.phi, p.y, "group-bpdn", block_size=9, noise_std=p.noise_std).mean
    assert np.linalg.norm(p.y - p.phi @ ours) == pytest.approx(bound, rel=1e-5)
    assert nmse(ours, peers.spgl1_group_bpdn(p.phi, p.y, 9, bound, 1e-8)) < 1e-6


def test_group_lasso_degrees_of_freedom_are_its_divergence(problem):
    phi, y = in_working_units(problem(length=36, blocks=2, block_length=6))
    model = normalise(phi, y, None)
    solver = GroupSolver(model, 4, 500, Monitor(model))
    fit = solver.solve(0.2, 1e-14)

    def fitted(values):
        share = fit.penalty / peers.largest_penalty(phi, values, 4)
        return (
            phi
            @ divsbl.solve(phi, values, "group-lasso", block_size=4, penalty=share, tol=1e-14).mean
        )

    slopes = [
        step @ (fitted(y + 1e-3 * step) - fitted(y - 1e-3 * step)) / 2e-3 for step in np.eye(len(y))
    ]
    assert solver.dof(fit) == pytest.approx(sum(slopes), rel=0.01)


def test_structomp_counts_runs_and_honours_a_given_sparsity(problem):
    assert coding_complexity(np.array([1, 1, 0, 0, 1, 1, 1, 0], dtype=bool)) == 2 * 2 * 3 + 5
    p = problem()
    x = divsbl.solve(p.phi, p.y, "structomp", sparsity=25).mean
    assert np.count_nonzero(x) == 25
    assert p.phi[:, x != 0].T @ (p.y - p.phi @ x) == pytest.approx(0, abs=1e-9)


def test_the_horseshoe_matches_quadrature():
    y, sigma, multiple = np.array([0.5, 2.0, 5.0]), 1.0, 0.3
    result = divsbl.solve(
        np.eye(3), y, "horseshoe", noise_std=sigma, global_scale=multiple, max_iter=30_000
    )
    # λ = tan(angle) is half-Cauchy for a uniform angle.
    scales = (
        multiple * np.sqrt(np.mean(y**2)) * np.tan((np.arange(20_000) + 0.5) / 20_000 * np.pi / 2)
    )
    kept = scales**2 / (scales**2 + sigma**2)
    for j, (lower, upper) in enumerate(zip(*result.interval(0.9), strict=True)):
        weights = norm.pdf(y[j], scale=np.hypot(scales, sigma))
        weights /= weights.sum()
        assert result.mean[j] == pytest.approx(weights @ kept * y[j], abs=0.04)
        chances = [
            weights @ norm.cdf(end, kept * y[j], np.sqrt(kept) * sigma) for end in (lower, upper)
        ]
        assert chances == pytest.approx([0.05, 0.95], abs=0.012)
    assert result.converged


def test_r_hat_tells_a_drifting_chain_from_a_mixed_one():
    draws = np.random.default_rng(0).standard_normal((1000, 3))
    assert split_r_hat(draws) < 1.02
    assert split_r_hat(draws + np.linspace(0, 3, 1000)[:, None]) > 1.3


def test_the_spike_and_slab_lasso_is_a_stationary_point(problem):
    phi, y = in_working_units(problem())
    sigma, result = 0.04, divsbl.solve(phi, y, "spike-slab-lasso", noise_std=0.04, tol=1e-10)
    x, theta = result.mean, result.diagnostics["theta"]
    slab, spike = 0.5 / np.sqrt(y @ y / len(x)), 2.5 / sigma
    in_slab, in_spike = (
        theta * slab * np.exp(-slab * abs(x)),
        (1 - theta) * spike * np.exp(-spike * abs(x)),
    )
    slope = (slab * in_slab + spike * in_spike) / (in_slab + in_spike)
    pull = phi.T @ (y - phi @ x) / sigma**2
    assert pull[x != 0] == pytest.approx((slope * np.sign(x))[x != 0], abs=1e-3)
    assert (np.abs(pull) <= slope + 1e-3).all()


def test_normal_gamma_minimises_its_objective(problem):
    phi, y = in_working_units(problem(length=12, blocks=1, block_length=3))
    eta, scale = 0.1, y @ y / 12 / 1.6

    def objective(point):
        x, theta = point[:12], np.exp(point[12:])
        penalty = np.sum(x**2 / (2 * theta) + theta / scale - eta * np.log(theta))
        return np.sum((y - phi @ x) ** 2) / (2 * 0.1**2) + penalty

    best = minimize(objective, np.zeros(24), tol=1e-10).x
    result = divsbl.solve(phi, y, "normal-gamma", noise_std=0.1, focus=eta, tol=1e-10)
    assert result.mean == pytest.approx(best[:12], abs=1e-4)
