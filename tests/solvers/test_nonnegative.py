import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import trapezoid
from scipy.stats import norm

import divsbl
from divsbl.problems.metrics import nmse
from divsbl.solvers.ep.method import EPOptions, spike_chain, starting_chain
from divsbl.solvers.ep.nonnegative import smooth_nonnegative
from divsbl.solvers.inference.nonnegative import bounded_posterior
from divsbl.solvers.model import Model

FOUR = ["divsbl", "divsbl-ep", "bsbl", "sbl"]


def positive_problem(seed, m=80, snr=25):
    x, rng = divsbl.generate_signal(seed=seed, positive=True), np.random.default_rng(seed)
    phi = rng.standard_normal((m, len(x)))
    clean = phi @ x
    return phi, clean + clean.std() * 10 ** (-snr / 20) * rng.standard_normal(m), x


def test_the_bounded_posterior_matches_weighted_draws_from_the_prior():
    rng, gamma = np.random.default_rng(0), np.array([1.0, 4, 0.5])
    phi, y = rng.standard_normal((2, 3)), np.array([0.5, -0.4])
    covariance = (
        0.6 ** np.abs(np.subtract.outer(range(3), range(3))) * np.outer(gamma, gamma) ** 0.5
    )
    draws = rng.multivariate_normal(np.zeros(3), covariance, 400_000)
    weights = (draws >= 0).all(axis=1) * np.exp(-np.sum((y - draws @ phi.T) ** 2, axis=1))
    expected = np.average(draws, 0, weights)
    model = Model(phi.T.copy(), y, None, 1, 1)
    mean, std = bounded_posterior(model, gamma, np.array([0, 0.6, 0.6]), 0.5)
    assert mean == pytest.approx(expected, rel=0.03)
    assert std**2 == pytest.approx(np.average((draws - expected) ** 2, 0, weights), rel=0.15)


@pytest.mark.parametrize("method", FOUR)
@pytest.mark.parametrize(("m", "snr"), [(56, 20), (80, 10), (80, 25)])
def test_it_beats_clipping(method, m, snr):
    bounded = clipped = 0
    for phi, y, x in (positive_problem(seed, m, snr) for seed in range(8)):
        bounded += nmse(divsbl.solve(phi, y, method, nonnegative=True).mean, x)
        clipped += nmse(divsbl.solve(phi, y, method).mean.clip(0), x)
    # At 25 dB DivSBL-EP finds the support and the signs without the bound, and gains little.
    assert bounded < (1 if (method, snr) == ("divsbl-ep", 25) else 0.9) * clipped


def test_without_correlation_the_levels_are_half_normal():
    chain = spike_chain(starting_chain(20, 1.0, 1.0, EPOptions()))
    observed, noise = np.array([[1.5], [-0.7], [0.2]]), np.full(3, 0.5)
    x = np.geomspace(1e-7, 20, 20_000)
    prior = norm.pdf(x[:, None], scale=chain.levels**0.5) @ chain.pairs.sum(axis=1)
    density = prior * norm.pdf(observed, x, 0.5**0.5)
    expected = trapezoid(density * x, x) / trapezoid(density, x)
    assert smooth_nonnegative(chain, observed, noise).mean[:, 0] == pytest.approx(
        expected, rel=1e-3
    )


@pytest.mark.parametrize("method", FOUR)
def test_with_an_offset_units_groups_and_vectors(method):
    phi, y, x = positive_problem(1)
    units = np.geomspace(0.01, 100, len(x))
    options = {"intercept": True, "standardize": True, "groups": np.arange(len(x)) // 6}
    both = np.column_stack([y, 2 * y + np.sin(y)]) - 50
    result = divsbl.solve(phi * units, both, method, nonnegative=True, **options)
    lower, upper = result.interval(0.999)
    assert nmse(result.mean[:, 0] * units, x) < 0.1
    assert (lower >= 0).all() and (lower <= result.mean).all() and (lower <= upper).all()


@pytest.mark.parametrize("method", FOUR)
@pytest.mark.parametrize("noise_std", [None, 0])
def test_a_negative_truth_gives_a_finite_answer(method, noise_std):
    phi, y, _ = positive_problem(0)
    for problem in ((phi, -y), (phi[:, :3], -phi[:, :3].sum(axis=1)), (phi[:1, :1], [-1.0])):
        result = divsbl.solve(*problem, method, nonnegative=True, noise_std=noise_std)
        values = np.array([result.mean, result.std, *result.interval()])
        assert np.isfinite(values).all() and values.min() >= 0


def test_what_cannot_honour_it_refuses():
    phi, y, x = positive_problem(0)
    for problem, options, message in (
        ((phi, y), {"method": "pcsbl"}, "divsbl, divsbl-ep, bsbl, sbl"),
        ((phi, 1j * y), {}, "real data"),
        ((sparse.csr_array(phi), y), {"inference": "passing"}, "cannot honour nonnegative"),
    ):
        with pytest.raises(divsbl.InputError, match=message):
            divsbl.solve(*problem, nonnegative=True, **options)
    with pytest.raises(divsbl.InputError, match="not the samples"):
        divsbl.reconstruct(x, basis="dct", nonnegative=True)
    assert divsbl.reconstruct(x).estimate.min() < 0
    assert divsbl.reconstruct(x, nonnegative=True).estimate.min() >= 0
