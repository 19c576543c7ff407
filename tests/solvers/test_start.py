"""Dominant coefficients, falling spectra and stalls on clean data."""

import numpy as np
import pytest
import pywt
from scipy.fft import dct
from scipy.linalg import block_diag

import divsbl
from divsbl.problems.metrics import nmse
from divsbl.solvers.inference.start import find_start
from divsbl.solvers.model import normalise

ADAPTING = ("divsbl", "bsbl", "pcsbl", "sbl")


def ecg_problem(zero_level, seed=0):
    """A clean ECG in the DCT, measured by a sparse binary matrix."""
    trace = pywt.data.ecg()[200 * seed :][:256].astype(float)
    basis = dct(np.eye(256), norm="ortho", axis=0)
    sensing = np.random.default_rng(seed).random((128, 256)).argsort(axis=0) < 12
    x = basis @ (trace - trace.mean() + zero_level)
    return sensing @ basis.T, sensing @ basis.T @ x, x


@pytest.mark.parametrize("method", [*ADAPTING, "divsbl-ep"])
@pytest.mark.parametrize("place", [0, 83])
def test_a_dominant_coefficient_does_not_hide_the_rest(problem, method, place):
    plain, loud = [], []
    for seed in range(4):
        p = problem("homoscedastic", seed, snr=25)
        extra = 300 * np.linalg.norm(p.x) * np.eye(len(p.x))[place]
        plain.append(nmse(divsbl.solve(p.phi, p.y, method, block_size=6).mean, p.x))
        found = divsbl.solve(p.phi, p.y + p.phi @ extra, method, block_size=6).mean
        loud.append(nmse(found - extra, p.x))
    assert np.median(loud) < 3 * np.median(plain)


@pytest.mark.parametrize("method", ADAPTING)
def test_an_ecg_in_raw_units_keeps_its_varying_part(method):
    phi, y, x = ecg_problem(1024)
    assert nmse(divsbl.solve(phi, y, method).mean[1:], x[1:]) < 0.01


def test_a_given_tolerance_runs_on_from_a_spectrum():
    phi, y, _ = ecg_problem(1024)
    assert divsbl.solve(phi, y).n_iter < 5
    assert divsbl.solve(phi, y, tol=0, max_iter=9).n_iter == 9


def test_the_envelope_finds_a_power_law_and_its_noise():
    rng = np.random.default_rng(0)
    gamma = np.arange(1.0, 201) ** -2
    phi = rng.standard_normal((140, 200)) / np.sqrt(140)
    x = np.sqrt(gamma)[:, None] * rng.standard_normal((200, 30))
    model = normalise(phi, phi @ x + 0.01 * rng.standard_normal((140, 30)), None)
    start = find_start(model, adapt=True)
    assert start.envelope[10:60] * model.x_unit**2 == pytest.approx(gamma[10:60], rel=0.3)
    assert start.noise_var**0.5 * model.y_unit == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("method", ADAPTING)
def test_an_ordinary_problem_is_left_alone(problem, method):
    p = problem(seed=1)
    on, off = (divsbl.solve(p.phi, p.y, method, adapt_start=adapt) for adapt in (True, False))
    assert np.array_equal(on.mean, off.mean)


def test_no_column_of_a_positive_matrix_is_dominant():
    rng = np.random.default_rng(0)
    phi = rng.random((60, 120))
    assert find_start(normalise(phi, phi[:, 40:70].sum(axis=1), None), adapt=True).share == 1


@pytest.mark.parametrize("method", ["divsbl", "bsbl"])
def test_clean_sparse_signals_do_not_stall(problem, method):
    for seed in range(12):
        p = problem(seed=seed, snr=np.inf, block_length=6)
        assert nmse(divsbl.solve(p.phi, p.y, method).mean, p.x) < 1e-4


def test_bsbl_on_a_clean_ecg_is_near_its_best_threshold():
    problems = [ecg_problem(0, seed) for seed in range(3)]

    def error(**options):
        return np.mean(
            [
                nmse(divsbl.solve(phi, y, "bsbl", block_size=16, **options).mean, x)
                for phi, y, x in problems
            ]
        )

    assert error() < 1.5 * min(error(prune_threshold=t, max_iter=80) for t in (0, 1e-3))
    assert error(adapt_start=False) > 1.4 * error()


@pytest.mark.parametrize("method", ["divsbl", "bsbl"])
def test_the_reported_prior_gives_the_reported_posterior(problem, method):
    p = problem()
    for phi, y in ((p.phi, p.y), ecg_problem(1024)[:2]):
        result = divsbl.solve(phi, y, method)
        root = np.sqrt(result.gamma)
        prior = root[:, None] * block_diag(*result.correlations) * root
        marginal = result.noise_std**2 * np.eye(len(y)) + phi @ prior @ phi.T
        gain = np.linalg.solve(marginal, phi @ prior).T
        assert result.mean == pytest.approx(gain @ y, abs=1e-4 * result.std.max())
        variance = np.diag(prior - gain @ phi @ prior)
        assert result.std**2 == pytest.approx(variance, abs=1e-2 * result.std.max() ** 2)


@pytest.mark.parametrize("seed", [3, 29])
def test_a_stall_is_left_with_only_a_dozen_measurements_to_spare(seed):
    shape = {"length": 64, "blocks": 2, "block_length": 4, "correlation": 0}
    problem = divsbl.make_problem("homoscedastic", snr=np.inf, seed=seed, **shape)
    result = divsbl.solve(problem.phi, problem.y, block_size=4, noise_std=0)
    assert divsbl.nmse(result.mean, problem.x) < 1e-6
