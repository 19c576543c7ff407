"""Masked and repeated rows, rounding error, wide ranges and false spectra, case by case."""

import numpy as np
import pytest
from scipy import sparse
from scipy.fft import dct

import divsbl
from benchmarks.dense import dense_divsbl
from divsbl.problems.metrics import nmse
from divsbl.solvers.diagnosis.dependence import computed_rows
from divsbl.solvers.diagnosis.held_out import held_out_error
from divsbl.solvers.rows import originals
from divsbl.solvers.selection import forward_selection, nested_misfits
from tests.solvers.test_own_data import draw, error, every_form, small

BAYESIAN = ["divsbl", "divsbl-ep", "bsbl", "pcsbl", "sbl"]


@every_form
def test_copies_and_masked_rows_are_left_out_of_every_check(kind, vectors):
    phi, y, _ = small(kind, vectors)
    y[4] += 50
    rows, mask = np.r_[0:30, 0:30, 0:9], np.arange(69) < 60
    padded = (phi[rows].T * mask).T, (y[rows].T * mask).T
    plain, result = divsbl.solve(phi, y, robust=True), divsbl.solve(*padded, robust=True)
    assert result.outliers.tolist() == [4, 34]
    assert np.array_equal(result.mean, plain.mean)
    assert held_out_error(*padded, result) == held_out_error(phi, y, plain)
    assert divsbl.diagnose(*padded, divsbl.solve(*padded)) == divsbl.diagnose(
        phi, y, divsbl.solve(phi, y)
    )


@pytest.mark.parametrize("copy", [np.negative, lambda a: 2.5 * a, np.float32])
def test_a_scaled_or_rounded_copy_is_no_new_measurement(copy):
    phi, y, _ = small()
    result = divsbl.solve(np.r_[phi, copy(phi)], np.r_[y, copy(y)])
    assert result.noise_std == pytest.approx(divsbl.solve(phi, y).noise_std)


@pytest.mark.parametrize("derived", [lambda a: a.round(2), lambda a: a[1:] - a[:-1]])
def test_rows_that_were_computed_from_others_are_named(derived):
    rng = np.random.default_rng(0)
    phi, x = rng.standard_normal((40, 90)), np.r_[np.ones(8), np.zeros(82)]
    y, phi = phi @ x + 0.3 * rng.standard_normal(40), np.r_[phi, derived(phi)]
    computed, measured = np.r_[y, derived(y)], phi @ x + 0.3 * rng.standard_normal(len(phi))
    sentence = divsbl.diagnose(phi, computed, divsbl.solve(phi, computed))[0]
    assert f"({len(phi) - 40}, at 40, 41, " in sentence
    assert float(sentence.split("about ")[1].split(",")[0]) == pytest.approx(0.3, rel=0.3)
    for honest in (measured, phi @ x):
        assert computed_rows(phi, honest, divsbl.solve(phi, honest, "least-norm")) is None


def test_real_repeats_all_count():
    rng = np.random.default_rng(0)
    phi = rng.standard_normal((20, 3)).repeat(3, axis=0)
    designs = {
        "measured again": (phi, rng.standard_normal(60)),
        "counts that agree by chance": (phi, rng.integers(0, 2, 60).astype(float)),
        "noise alone": (np.eye(60, 3), rng.standard_normal(60)),
        "a few settings": (np.eye(3).repeat(20, axis=0), np.repeat([0.0, 2, 3], 20)),
        "a line through zero": (np.arange(3.0)[:, None], np.array([0.0, 1, 5])),
    }
    for name, (matrix, y) in designs.items():
        assert originals(matrix, y).tolist() == list(range(len(y))), name


def test_the_reference_preset_keeps_every_row():
    phi, y, _ = small()
    phi, y = phi.repeat(2, axis=0) / 6, y.repeat(2)
    result = divsbl.solve(phi, y, preset="reference", max_iter=5)
    assert result.mean == pytest.approx(dense_divsbl(phi, y, 8, 0.01, 5)[0], abs=1e-7)


@pytest.mark.parametrize("m", [30, 200])
def test_a_column_in_a_tiny_unit_is_not_rounding_error(m):
    phi, y, x = small(m=m)
    units = np.where(np.arange(40) == np.abs(x).argmax(), 1e-15, 1)
    result = divsbl.solve(phi * units, y, standardize=True)
    assert nmse(result.mean * units, x) < 1e-3


@pytest.mark.parametrize("stored", [np.asarray, np.float64, sparse.csr_array])
@pytest.mark.parametrize("length", [128, 4096])
def test_a_sine_at_nyquist_in_single_precision_is_rounding_error(length, stored):
    rng = np.random.default_rng(length)
    times, frequencies = rng.choice(length, 60, replace=False), np.r_[1:40, length // 2] / length
    angles = np.float32(2 * np.pi) * np.outer(times, frequencies).astype(np.float32)
    phi, x = np.c_[np.cos(angles), np.sin(angles)], np.zeros(80)
    phi[:, 8:14], x[8:14] = 1e-11 * rng.standard_normal((60, 6)), 1e11 * np.r_[2, 3, 2, 1, 0.05, 1]
    y = phi @ x + 0.1 * rng.standard_normal(60)
    inference = "passing" if stored is sparse.csr_array else "exact"
    mean = divsbl.solve(stored(phi), y, "pcsbl", standardize=True, inference=inference).mean
    assert mean[-1] == 0
    assert mean[8:14].all()
    assert nmse(mean, x) < 0.01


def test_an_empty_column_takes_no_value_from_its_block():
    phi, y, x = small()
    empty = np.abs(x).argmax()
    y, phi[:, empty] = y - phi[:, empty] * x[empty], 0
    assert divsbl.solve(phi, y, standardize=True).mean[empty] == 0


def test_a_weak_feature_in_a_table_of_mixed_units_is_kept():
    rng = np.random.default_rng(0)
    phi, y = rng.standard_normal((50, 4)) * [1e-3, 40, 900, 5e4], rng.standard_normal(50)
    result = divsbl.solve(phi, y, "least-norm", standardize=True)
    assert result.mean == pytest.approx(np.linalg.lstsq(phi, y)[0])


@pytest.mark.parametrize("unit", [1e-3, 1e-12])
def test_short_columns_that_resemble_each_other_are_kept(unit):
    rng = np.random.default_rng(0)
    phi, units = rng.standard_normal((60, 12)), np.r_[unit, unit, np.ones(10)]
    phi[:, 1] = phi[:, 0] + 0.05 * phi[:, 1]
    y = phi[:, :4].sum(axis=1) + 0.5 * rng.standard_normal(60)
    result = divsbl.solve(phi * units, y, "least-norm", standardize=True)
    assert result.mean * units == pytest.approx(np.linalg.lstsq(phi, y)[0])


def test_a_weak_dummy_beside_features_in_one_large_unit_is_kept():
    rng = np.random.default_rng(0)
    phi, y = np.c_[500 * rng.standard_normal((50, 6)), np.arange(50) % 2], rng.standard_normal(50)
    result = divsbl.solve(phi, y, "least-norm", standardize=True)
    assert result.mean == pytest.approx(np.linalg.lstsq(phi, y)[0])


def test_copies_are_left_out_of_a_sparse_matrix():
    phi, y, _ = small()
    plain, twice = (
        divsbl.solve(sparse.csr_array(phi[rows]), y[rows], inference="passing", intercept=True)
        for rows in (np.r_[0:30], np.r_[0:30, 0:20])
    )
    assert (twice.noise_std, twice.intercept) == pytest.approx((plain.noise_std, plain.intercept))


@every_form
@pytest.mark.parametrize("method", BAYESIAN)
def test_a_wide_range_in_complex_data_and_several_vectors(method, kind, vectors):
    phi, y, x = small(kind, vectors)
    huge = np.zeros_like(x)
    huge[32:36] = 1e4 * draw(np.random.default_rng(1), (4, *vectors), kind)
    options = {"groups": np.arange(40) // 4, "intercept": True, "history": True}
    result = divsbl.solve(phi, y + phi @ huge + 3, method, **options)
    assert error(result.mean - huge, x) < 0.01
    assert result.history[-1].mean == pytest.approx(result.mean)
    assert result.history[-1].gamma == pytest.approx(result.gamma)
    assert [state.iteration for state in result.history] == list(range(1, result.n_iter + 1))
    lower, upper = result.interval()
    assert np.abs(np.array([lower, upper]) - huge - x).max() < 0.5


@pytest.mark.parametrize("options", [{}, {"noise_std": 0.03}, {"robust": True}])
def test_three_scales_are_all_found_and_raise_no_doubt(options):
    phi, y, x = small(m=50, n=64)
    larger = np.zeros(64)
    larger[24:28], larger[50:54] = 1e4, -1e8
    y = y + phi @ larger
    result = divsbl.solve(phi, y, "divsbl-ep", **options)
    assert nmse(result.mean - larger, x) < 1e-3
    assert divsbl.diagnose(phi, y, result) == []


@pytest.mark.parametrize("method", ["divsbl", "bsbl", "pcsbl", "sbl"])
def test_a_run_of_non_zeros_at_the_front_is_no_spectrum(method):
    rng = np.random.default_rng(11)
    phi = rng.normal(size=(48, 150))
    rng.choice(150, 60, replace=False), rng.normal(size=1500)
    x = rng.normal(size=150) * np.isin(np.arange(150), np.r_[20:27, 70:75, 120:128])
    labels = np.repeat(np.arange(13), [20, 7, 13, 15, 15, 5, 10, 10, 10, 15, 8, 11, 11])
    order = rng.permutation(150)
    y = phi @ x + 0.02 * np.std(phi @ x) * rng.normal(size=48)
    result = divsbl.solve(phi[:, order], y, method, groups=labels[order])
    assert nmse(result.mean, x[order]) < 0.01


def test_bsbl_does_not_lose_the_noise_of_a_sound():
    samples = divsbl.load_sample("guitar").samples[:, 0]
    for seed in range(6):
        rng = np.random.default_rng(seed)
        x = dct(samples[4000 * (seed + 1) :][:240], norm="ortho")
        phi = rng.standard_normal((120, 240))
        noise_std = 0.05 * np.std(phi @ x)
        result = divsbl.solve(phi, phi @ x + noise_std * rng.standard_normal(120), "bsbl")
        assert result.noise_std > noise_std / 3


@every_form
def test_selection_matches_plain_least_squares(kind, vectors):
    phi, y, _ = small(kind, vectors)

    def misfit(chosen):
        return np.linalg.norm(y - phi[:, chosen] @ np.linalg.pinv(phi[:, chosen]) @ y) ** 2

    expected = [misfit(np.arange(count)) for count in range(6)]
    assert nested_misfits(phi.T[:5], y) == pytest.approx(expected)
    chosen = [0, 9]
    steps = forward_selection(phi.T.copy(), y, np.array(chosen))
    assert next(steps) == (-1, pytest.approx(misfit(chosen)))
    for _ in range(3):
        chosen.append(min(range(40), key=lambda j: misfit([*chosen, j])))
        assert next(steps) == (chosen[-1], pytest.approx(misfit(chosen)))
