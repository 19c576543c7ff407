"""Checks that every registered method must pass, on awkward shapes, rows, columns and scales."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import divsbl
from divsbl.problems.metrics import nmse

pytestmark = pytest.mark.parametrize("method", divsbl.METHODS)
NOISE = 0.05


def solve(phi, y, method, **options):
    quick = {"max_iter": 200} if method == "horseshoe" else {}
    return divsbl.solve(phi, y, method, **{**quick, **options})


def regression(m, n, seed, noise=NOISE):
    rng = np.random.default_rng([m, n, seed])
    phi, x = rng.standard_normal((m, n)), rng.choice([-1, 1], n) * rng.uniform(1, 3, n)
    return phi, phi @ x + noise * rng.standard_normal(m), x


def one_block(seed=0, m=40, n=64):
    rng = np.random.default_rng(seed)
    phi, x = rng.standard_normal((m, n)), np.zeros(n)
    x[16:24] = rng.uniform(1, 2, 8)
    return phi, phi @ x + NOISE * rng.standard_normal(m), x


@given(
    m=st.sampled_from([1, 2, 3, 7, 13, 30, 200]),
    n=st.sampled_from([1, 2, 3, 9, 20]),
    rows=st.sampled_from(["plain", "zero", "repeated"]),
    columns=st.sampled_from(["plain", "zero", "repeated", "tiny"]),
    units=st.sampled_from([(1, 1), (1e-60, 1e60), (1e150, 1e150), (1e-150, 1e-150)]),
    noise=st.sampled_from([0, NOISE, 100]),
    option=st.sampled_from([None, "intercept", "standardize", "robust"]),
)
def test_results_are_finite(method, m, n, rows, columns, units, noise, option):
    phi, _, x = regression(m, n, 0)
    phi[:, -1] = {"zero": 0, "repeated": phi[:, 0], "tiny": 1e-16 * phi[:, -1]}.get(
        columns, phi[:, -1]
    )
    y = phi @ x + noise * np.random.default_rng(1).standard_normal(m)
    if rows == "zero":
        phi[::2], y[::2] = 0, 0
    if rows == "repeated":
        phi, y = phi.repeat(2, axis=0), y.repeat(2)
    options = {option: True} if option else {}
    result = solve(phi * units[0], y * units[1], method, **options)
    assert result.mean.shape == (n,)
    for values in (result.mean, result.std, result.gamma, result.noise_std):
        assert values is None or np.isfinite(values).all()


@pytest.mark.parametrize(("m", "n"), [(50, 1), (50, 2), (20, 3), (1000, 1), (60, 40), (5000, 5)])
@pytest.mark.parametrize("noise", [NOISE, 1e-3])
def test_a_clear_regression_is_about_as_good_as_least_squares(method, m, n, noise):
    ours, plain = [], []
    for seed in range(4):
        phi, y, x = regression(m, n, seed, noise)
        result = solve(phi, y, method)
        assert noise / 2.5 < result.noise_std < 2.5 * noise
        ours.append(nmse(result.mean, x))
        plain.append(nmse(np.linalg.lstsq(phi, y)[0], x))
    # BPDN spends all of the noise on shrinking x.
    assert np.mean(ours) < (6 if method == "group-bpdn" else 3) * np.mean(plain)


def test_memory_follows_the_size_of_the_matrix(method):
    phi, y, _ = regression(4000, 4, 0)
    divsbl.diagnose(phi[:99], y[:99], solve(phi[:99], y[:99], method, robust=True))  # compiles
    tracemalloc.start()
    try:
        divsbl.diagnose(phi, y, solve(phi, y, method, robust=True))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 40 * phi.nbytes  # an M × M matrix would be 1,000 times


@pytest.mark.parametrize("options", [{}, {"intercept": True}])
def test_masked_rows_and_copies_change_nothing(method, options):
    phi, y, _ = one_block()
    rows, mask = np.r_[0:40, 0:30, 0:25], np.arange(95) < 70
    plain = solve(phi, y, method, **options)
    padded = solve(phi[rows] * mask[:, None], y[rows] * mask, method, **options)
    assert np.array_equal(padded.mean, plain.mean)
    assert (padded.noise_std, padded.intercept) == (plain.noise_std, plain.intercept)


def test_standardize_leaves_a_column_of_rounding_error_at_zero(method):
    phi, y, _ = one_block()
    phi[:, 63] = 0
    expected = solve(phi, y, method, standardize=True).mean
    phi[:, 63] = np.sin(np.pi * np.arange(40))
    assert solve(phi, y, method, standardize=True).mean == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("ratio", [1e3, 1e4, 1e7])
def test_a_small_block_is_found_beside_a_huge_one(method, ratio):
    if method == "horseshoe" and ratio > 1e4:
        pytest.skip("the sampler's σ cannot fall below a millionth of y")
    for seed, m in enumerate([200, 200] if method == "least-norm" else [48, 48, 200, 200]):
        phi, y, x = one_block(seed, m)
        huge = np.zeros(64)
        huge[50:54] = ratio * np.random.default_rng(seed).standard_normal(4)
        assert nmse(solve(phi, y + phi @ huge, method).mean - huge, x) < 0.01
