"""Complex data, several vectors and unequal groups, against dense transcriptions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, toeplitz

import divsbl
from benchmarks.accuracy import runs_problem
from benchmarks.dense import dense_divsbl
from divsbl.solvers.ep.method import EPOptions, starting_chain
from divsbl.solvers.gaussian import ridge_solve
from divsbl.solvers.inference.start import Start
from divsbl.solvers.model import normalise

every_kind = pytest.mark.parametrize(
    ("is_complex", "vectors"),
    [(True, 1), (False, 3), (True, 3)],
    ids=["complex", "several", "both"],
)


def small_problem(m, n, is_complex, vectors, seed=0):
    """In working units, so that `solve` rescales nothing."""
    rng = np.random.default_rng(seed)

    def draw(*shape):
        real, imaginary = rng.standard_normal((2, *shape))
        return real + 1j * imaginary if is_complex else real

    phi = draw(m, n)
    phi /= np.linalg.norm(phi, axis=0)
    y = phi[:, n // 2 :][:, :4] @ draw(min(4, n - n // 2), vectors) + 0.05 * draw(m, vectors)
    y *= 0.4 / np.sqrt(np.mean(np.abs(y) ** 2))
    return phi, y[:, 0] if vectors == 1 else y


def dense_posterior(phi, y, prior, noise):
    """μ with a column for each vector, Σ, and Re(Σ + μμᴴ) averaged over the vectors."""
    covariance = np.linalg.inv(np.linalg.inv(prior) + phi.conj().T @ phi / noise)
    mean = covariance @ phi.conj().T @ y.reshape(len(y), -1) / noise
    return mean, covariance, (covariance + mean @ mean.conj().T / mean.shape[1]).real


def as_columns(values):
    return values.reshape(len(values), -1)


@given(
    m=st.integers(4, 24),
    lengths=st.lists(st.integers(1, 6), min_size=1, max_size=6),
    is_complex=st.booleans(),
    vectors=st.integers(1, 4),
    whole=st.booleans(),
    seed=st.integers(0, 99),
)
def test_divsbl_follows_the_dense_transcription(m, lengths, is_complex, vectors, whole, seed):
    phi, y = small_problem(m, sum(lengths), is_complex, vectors, seed)
    result = divsbl.solve(
        phi,
        y,
        groups=np.arange(len(lengths)).repeat(lengths),
        preset="reference",
        prune_threshold=1e-3,
        max_iter=8,
        noise_rule="whole-trace" if whole else "block-trace",
    )
    mean, std, gamma, noise, _ = dense_divsbl(phi, y, lengths, 1e-3, 8, whole_trace=whole)
    assert result.mean == pytest.approx(mean, abs=1e-7)
    assert as_columns(result.std)[:, -1] == pytest.approx(std, abs=1e-7)
    assert as_columns(result.gamma)[:, -1] == pytest.approx(gamma, rel=1e-6)
    assert result.noise_std**2 == pytest.approx(noise)
    assert [len(matrix) for matrix in result.correlations] == lengths


@every_kind
def test_bsbl_follows_its_em_equations_in_unequal_groups(is_complex, vectors):
    lengths = [3, 1, 6, 2, 4]
    phi, y = small_problem(10, 16, is_complex, vectors)
    blocks = np.split(np.arange(16), np.cumsum(lengths)[:-1])
    gamma, r, noise = np.ones(5), 0.0, 3e-3
    for _ in range(5):
        prior = block_diag(
            *(g * toeplitz(r ** np.arange(k)) for g, k in zip(gamma, lengths, strict=True))
        )
        mean, covariance, second = dense_posterior(phi, y, prior, noise)
        moments = [second[np.ix_(block, block)] for block in blocks]
        scaled = [s / g for s, g in zip(moments, gamma, strict=True)]
        m0, m1 = (np.concatenate([s.diagonal(lag) for s in scaled]).mean() for lag in (0, 1))
        r = m1 / m0
        gamma = np.array(
            [
                np.trace(np.linalg.solve(toeplitz(r ** np.arange(len(s))), s)) / len(s)
                for s in moments
            ]
        )
        misfit = np.sum(np.abs(as_columns(y) - phi @ mean) ** 2) / vectors
        noise = (misfit + np.trace(phi @ covariance @ phi.conj().T).real) / 10
    groups = np.arange(5).repeat(lengths)
    result = divsbl.solve(phi, y, "bsbl", groups=groups, prune_threshold=0, max_iter=5)
    assert as_columns(result.mean) == pytest.approx(mean)
    assert as_columns(result.gamma)[:, 0] == pytest.approx(gamma[groups])
    assert result.noise_std**2 == pytest.approx(noise)


@every_kind
@pytest.mark.parametrize("method", ["pcsbl", "sbl"])
def test_methods_without_blocks_follow_their_em_equations(method, is_complex, vectors):
    phi, y = small_problem(10, 16, is_complex, vectors)
    coupling = np.eye(16) + np.eye(16, k=1) + np.eye(16, k=-1)
    gamma = np.full(16, 1.0 if method == "pcsbl" else 2 * 0.4**2 * 10 / 16)
    for _ in range(3):
        mean, _, second = dense_posterior(phi, y, np.diag(gamma), 0.05**2)
        gamma = second.diagonal()
        if method == "pcsbl":
            gamma = 1 / (coupling @ (0.5 / (0.5 * coupling @ gamma + 1e-10)))
    result = divsbl.solve(phi, y, method, noise_std=0.05, max_iter=3)
    assert as_columns(result.mean) == pytest.approx(mean)


@every_kind
def test_ep_follows_a_dense_transcription(is_complex, vectors):
    """Without correlation the chain is a plain hidden Markov model."""
    phi, y = small_problem(10, 16, is_complex, vectors)
    model = normalise(phi, y, None)
    start = starting_chain(model.n, model.mean_energy, Start(model).share, EPOptions())
    levels, pairs, noise = start.levels, start.pairs, 0.05**2
    site_mean, site_var = np.zeros((16, vectors)), np.full(16, 0.4**2 * 10 / 16)
    for _ in range(2):
        shift, covariance, _ = dense_posterior(
            phi, as_columns(y) - phi @ site_mean, np.diag(site_var), noise
        )
        variance = covariance.diagonal().real
        cavity = 1 / (1 / variance - 1 / site_var)
        seen = site_mean + shift * (cavity / variance)[:, None]
        spread = levels + cavity[:, None]
        likelihood = np.exp(-np.mean(np.abs(seen) ** 2, axis=1)[:, None] / spread) / spread
        likelihood **= vectors if is_complex else vectors / 2

        moves = pairs / pairs.sum(axis=1, keepdims=True)
        forward, backward = [pairs.sum(axis=1) * likelihood[0]], [np.ones(8)]
        for j in range(1, 16):
            forward.append(forward[-1] @ moves * likelihood[j])
            backward.insert(0, moves @ (backward[0] * likelihood[-j]))
        total = forward[-1].sum()
        weights, gain = np.multiply(forward, backward) / total, levels / spread
        counts = moves * (np.transpose(forward[:-1]) @ (likelihood * backward)[1:]) / total
        counts = (counts + counts.T) / 2 + 20 * start.pairs
        pairs = counts / counts.sum()

        kept = np.sum(weights * gain, axis=1)
        mean = kept[:, None] * seen
        doubt = np.sum(weights * gain**2, axis=1) - kept**2
        variance = kept * cavity + doubt * np.mean(np.abs(seen) ** 2, axis=1)
        share = np.minimum(variance / cavity, 0.9)
        room = (0.9 - share) * share
        share += room * min(1, np.sum(variance / cavity - share) / room.sum())
        site_var = cavity * share / (1 - share)
        site_mean = mean + (mean - seen) * (share / (1 - share))[:, None]
    result = divsbl.solve(phi, y, "divsbl-ep", noise_std=0.05, correlated=False, max_iter=2)
    assert as_columns(result.mean) == pytest.approx(mean, abs=1e-7)
    assert as_columns(result.std)[:, 0] ** 2 == pytest.approx(variance, abs=1e-7)


@every_kind
@pytest.mark.parametrize("m", [5, 12])
def test_ridge_solve_meets_the_normal_equations(m, is_complex, vectors):
    phi, y = small_problem(m, 8, is_complex, vectors)
    z = ridge_solve(phi.T.copy(), y, 0.3)
    assert phi.conj().T @ (y - phi @ z) == pytest.approx(0.3 * z)


@pytest.mark.parametrize("method", ["divsbl", "divsbl-ep"])
@pytest.mark.parametrize(
    ("rows", "vectors", "fourier", "limit"), [(60, 1, True, 0.01), (36, 8, False, 0.02)]
)
def test_three_runs_are_recovered(method, rows, vectors, fourier, limit):
    for seed in range(3):
        phi, y, x = runs_problem(seed, rows, vectors, fourier)
        found = divsbl.solve(phi, y, method).mean
        assert np.linalg.norm(found - x) ** 2 < limit * np.linalg.norm(x) ** 2


def test_ep_intervals_hold_both_parts_in_every_vector():
    held = []
    for seed in range(6):
        phi, y, x = runs_problem(seed, 50, 3, fourier=True)
        lower, upper = divsbl.solve(phi, y, "divsbl-ep").interval(0.9)
        for part in (np.real, np.imag):
            held.append(((part(lower) <= part(x)) & (part(x) <= part(upper)))[x != 0])
    assert 0.86 < np.mean(held) < 0.95


def test_ep_takes_more_vectors_than_its_likelihood_counts():
    phi, y, x = runs_problem(0, 40, 70, fourier=False)
    found = divsbl.solve(phi, y, "divsbl-ep").mean
    assert np.linalg.norm(found - x) ** 2 < 0.002 * np.linalg.norm(x) ** 2


def test_a_full_correlation_matrix_works_in_unequal_groups():
    lengths = [3, 1, 6, 2, 4]
    phi, y = small_problem(10, 16, True, 3)
    options = {"preset": "reference", "prune_threshold": 0, "toeplitz": False, "constraint": "none"}
    result = divsbl.solve(phi, y, groups=np.arange(5).repeat(lengths), max_iter=4, **options)
    dense = dense_divsbl(phi, y, lengths, 0, 4, lambda estimates, *_: estimates)
    assert result.mean == pytest.approx(dense[0], abs=1e-5)


@given(lengths=st.lists(st.integers(1, 7), min_size=2, max_size=8), seed=st.integers(0, 99))
def test_group_lasso_is_optimal_in_unequal_groups(lengths, seed):
    groups = np.arange(len(lengths)).repeat(lengths)
    phi, y = small_problem(12, len(groups), False, 1, seed)

    def norms(values):
        return np.sqrt(np.bincount(groups, values**2))

    x = divsbl.solve(phi, y, "group-lasso", groups=groups, penalty=0.1, tol=1e-12).mean
    pull = phi.T @ (y - phi @ x) / (0.1 * norms(phi.T @ y).max())
    assert norms(pull).max() <= 1 + 1e-4
    assert pull[x != 0] == pytest.approx(x[x != 0] / norms(x)[groups][x != 0], abs=1e-4)
