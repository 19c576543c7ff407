import itertools

import numpy as np
import pytest
from scipy import fft
from scipy.stats import norm

import divsbl
from divsbl.problems.metrics import interval_quality, nmse
from divsbl.solvers.ep.switching import CORRELATIONS, LEVELS, Chain, smooth


def random_chain(rng, r):
    pairs = rng.uniform(0.1, 1, (LEVELS, LEVELS)) + 4 * np.eye(LEVELS)
    pairs += pairs.T
    weights = rng.dirichlet(np.full(CORRELATIONS, 5))
    return Chain(4 / 3.0 ** np.arange(LEVELS), pairs / pairs.sum(), np.array(r), weights, 0.9)


def enumerated(chain, seen, noise, kinds):
    """Exact moments, by summing a Gaussian posterior over every path of hidden states."""
    n, stationary = len(seen), chain.pairs.sum(axis=1)
    total, first, second = 0.0, np.zeros(seen.shape), np.zeros(n)
    weights = chain.r_weights if kinds > 1 else [1.0]
    for path in itertools.product(itertools.product(range(LEVELS), range(kinds)), repeat=n):
        chance, correlation = stationary[path[0][0]] * weights[path[0][1]], np.eye(n)
        for j, ((k, a), (level, b)) in enumerate(itertools.pairwise(path), 1):
            chance *= chain.pairs[k, level] / stationary[k]
            chance *= chain.r_stay * (a == b) + (1 - chain.r_stay) * weights[b]
            link = chain.r[a] * (a == b and abs(k - level) <= 1)
            correlation[j, :j] = correlation[:j, j] = link * correlation[j - 1, :j]
        scale = np.sqrt(chain.levels[[k for k, _ in path]])
        prior = scale[:, None] * correlation * scale
        inverse = np.linalg.inv(prior + np.diag(noise))
        chance *= np.linalg.det(inverse) ** (seen.shape[1] / 2)
        chance *= np.exp(-np.sum(seen * (inverse @ seen)) / 2)
        mean = prior @ inverse @ seen
        total += chance
        first += chance * mean
        second += chance * (np.diag(prior - prior @ inverse @ prior) + np.mean(mean**2, axis=1))
    return first / total, second / total, -2 * np.log(total) / seen.shape[1]


@pytest.mark.parametrize(
    ("r", "kinds", "n", "tolerance", "parts"),
    [
        ([0.0] * 4, 1, 3, 1e-9, 1),  # the ordinary forward-backward pass is exact
        ([0.0] * 4, 1, 3, 1e-9, 3),
        ([0.0, 0.99, 0.7, -0.8], 4, 3, 0.01, 2),  # merging carried Gaussians approximates
    ],
)
def test_the_smoother_matches_enumeration(r, kinds, n, tolerance, parts):
    rng = np.random.default_rng(1)
    chain, seen, noise = (
        random_chain(rng, r),
        np.array([[1.2, -0.3, 0.5], [0.9, -0.5, 0.1], [1.1, -0.2, -0.6]])[:n, :parts].copy(),
        rng.uniform(0.1, 0.3, n),
    )
    first, second, cost = enumerated(chain, seen, noise, kinds)
    smoothed = smooth(chain, seen, noise)
    assert smoothed.mean == pytest.approx(first, abs=tolerance)
    assert smoothed.second.sum(axis=1) == pytest.approx(second, abs=2 * tolerance)
    assert smoothed.cost() == pytest.approx(cost, abs=2 * tolerance)


@pytest.mark.parametrize(("kind", "limit"), [("homoscedastic", 0.008), ("heteroscedastic", 0.016)])
def test_error_and_coverage(problem, kind, limit):
    problems = [problem(kind, seed) for seed in range(30)]
    pairs = [(divsbl.solve(p.phi, p.y, "divsbl-ep"), p.x) for p in problems]
    assert np.mean([nmse(result.mean, x) for result, x in pairs]) < limit
    assert 0.92 < np.mean([interval_quality(result, x, 0.95)[0] for result, x in pairs]) < 0.97


def test_noiseless_signals_are_recovered(problem):
    for seed in range(10):
        p = problem(seed=seed, snr=np.inf)
        assert nmse(divsbl.solve(p.phi, p.y, "divsbl-ep").mean, p.x) < 1e-4


def test_intervals_are_quantiles_of_the_mixture(problem):
    p = problem()
    result = divsbl.solve(p.phi, p.y, "divsbl-ep")
    weights, means, stds = result._mixture
    for end, wanted in zip(result.interval(0.8), (0.1, 0.9), strict=True):
        assert (weights * norm.cdf(end[:, None], means, stds)).sum(axis=1) == pytest.approx(
            wanted, abs=1e-4
        )


def test_local_correlation_has_the_sign_of_the_truth(problem):
    for r in (0.95, -0.95):
        p = problem("homoscedastic", snr=30, correlation=r, blocks=3, block_length=12)
        assert divsbl.solve(p.phi, p.y, "divsbl-ep").local_correlation[p.x != 0].mean() * r > 0.4


def test_only_an_unknown_noise_widens_the_intervals(problem):
    p = problem()

    def mixture_variance_over_own(**options):
        result = divsbl.solve(p.phi, p.y, "divsbl-ep", **options)
        weights, means, stds = result._mixture
        return np.sum(weights * (stds**2 + (means - result.mean[:, None]) ** 2)) / np.sum(
            result.std**2
        )

    assert mixture_variance_over_own(noise_std=p.noise_std) == pytest.approx(1)
    assert 1.1 < mixture_variance_over_own() < 1.6


def test_a_blur_does_not_make_it_run_away():
    x = divsbl.generate_signal(seed=2)
    phi = np.exp(-((np.arange(0, 160, 2)[:, None] - np.arange(162)) ** 2) / 18)
    result = divsbl.solve(phi, phi @ x, "divsbl-ep")
    assert nmse(phi @ result.mean, phi @ x) < 0.01
    assert nmse(result.mean, x) < 1


def test_on_a_blur_it_beats_the_best_ridge():
    phi = np.exp(-((np.arange(80)[:, None] - np.arange(80)) ** 2) / 8)
    ours, ridge = [], []
    for seed in range(6):
        x = divsbl.generate_signal(
            "homoscedastic", seed=seed, length=80, blocks=2, block_length=7, correlation=0.8
        )
        noise = 0.05 * np.std(phi @ x)
        y = phi @ x + noise * np.random.default_rng(seed).standard_normal(80)
        ours.append(nmse(divsbl.solve(phi, y, "divsbl-ep").mean, x))
        fits = (np.linalg.solve(phi @ phi + w * np.eye(80), phi @ y) for w in np.logspace(-3, 1, 9))
        ridge.append(min(nmse(fit, x) for fit in fits))
    assert np.mean(ours) < np.mean(ridge)


def test_a_few_spikes_are_found_from_few_rows():
    errors = {True: [], False: []}
    for seed in range(12):
        rng = np.random.default_rng(seed)
        phi, x = rng.standard_normal((24, 72)), np.zeros(72)
        x[rng.choice(72, 7, replace=False)] = rng.standard_normal(7)
        y = phi @ x + 0.1 * rng.standard_normal(24)
        for tried, found in errors.items():
            result = divsbl.solve(phi, y, "divsbl-ep", try_spikes=tried, history=True)
            assert result.history[-1].mean == pytest.approx(result.mean)
            found.append(nmse(result.mean, x))
    assert np.mean(errors[True]) < min(0.1, np.mean(errors[False]) / 2)


@pytest.mark.parametrize(("transform", "seed"), [(fft.dct, 29), (fft.fft, 0), (fft.fft, 28)])
def test_unmeasured_slow_waves_do_not_pass_for_a_smooth_signal(transform, seed):
    rng, x = np.random.default_rng(seed), np.zeros(256)
    for start in rng.choice(230, 2):
        x[start : start + 20] = rng.standard_normal(20) + 1
    phi = transform(np.eye(256), axis=0, norm="ortho")[rng.choice(256, 100, replace=False)]
    y = phi @ x + 0.01 * np.std(phi @ x) * rng.standard_normal(100)
    assert nmse(divsbl.solve(phi, y, "divsbl-ep").mean, x) < 1e-3


@pytest.mark.parametrize("seed", [2, 4, 6])
def test_decaying_exponentials_get_an_answer_that_explains_y(seed):
    rng, x = np.random.default_rng(seed), np.zeros(120)
    x[20:32], x[70:76] = 3 * np.hanning(12), rng.uniform(0.2, 2, 6)
    phi = np.exp(-np.outer(np.linspace(0, 3, 60), np.arange(120) / 10))
    y = phi @ x + 1e-4 * np.std(phi @ x) * rng.standard_normal(60)
    assert nmse(phi @ divsbl.solve(phi, y, "divsbl-ep").mean, y) < 1e-6
