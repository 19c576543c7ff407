"""Offsets, units, outliers, groups and other kinds of Φ and y, at the front of `solve`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.sparse.linalg import LinearOperator

import divsbl
from divsbl.experiments.families import FAMILIES
from divsbl.problems.metrics import nmse
from divsbl.solvers.preparation import without_constant
from divsbl.solvers.registry import REGISTRY

GENERAL = ["divsbl", "divsbl-ep", "bsbl", "pcsbl", "sbl", "least-norm"]
every_method = pytest.mark.parametrize("method", divsbl.METHODS)
every_form = pytest.mark.parametrize(
    ("kind", "vectors"), [(complex, ()), (float, (3,)), (complex, (3,))]
)


def draw(rng, shape, kind=float):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if kind is complex else values


def small(kind=float, vectors=(), m=30, n=40, seed=0):
    rng = np.random.default_rng(seed)
    phi, x = draw(rng, (m, n), kind), np.zeros((n, *vectors), kind)
    x[8:14] = draw(rng, (6, *vectors), kind)
    return phi, phi @ x + 0.03 * draw(rng, (m, *vectors), kind), x


def error(estimate, truth):
    return np.linalg.norm(estimate - truth) ** 2 / np.linalg.norm(truth) ** 2


@given(
    m=st.integers(1, 12),
    n=st.integers(1, 12),
    rank=st.integers(1, 12),
    kind=st.sampled_from([float, complex]),
    vectors=st.sampled_from([(), (3,)]),
)
def test_least_norm_is_the_pseudo_inverse(m, n, rank, kind, vectors):
    rng = np.random.default_rng(m * n)
    phi = draw(rng, (m, rank), kind) @ draw(rng, (rank, n), kind)
    y = draw(rng, (m, *vectors), kind)
    expected = np.linalg.pinv(phi, rcond=1e-12) @ y
    assert divsbl.solve(phi, y, "least-norm").mean == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_least_norm_with_an_intercept_is_ordinary_regression():
    phi, y, _ = small(m=50, n=20)
    expected, misfit, *_ = np.linalg.lstsq(np.column_stack([phi, np.ones(50)]), y + 3)
    result = divsbl.solve(phi, y + 3, "least-norm", intercept=True, standardize=True)
    assert [*result.mean, result.intercept] == pytest.approx(expected)
    assert result.noise_std == pytest.approx(np.sqrt(misfit[0] / (50 - 21)))


@pytest.mark.parametrize("m", [2, 3, 17])
def test_removing_the_constant_keeps_the_noise_white(m):
    rows = without_constant(np.eye(m))
    assert rows @ rows.T == pytest.approx(np.eye(m - 1))
    assert rows.sum(axis=1) == pytest.approx(0)


@every_method
def test_an_offset_moves_only_the_intercept(method):
    phi, y, _ = small()
    plain, moved = (
        divsbl.solve(phi, y + offset, method, intercept=True, max_iter=30) for offset in (0, 50)
    )
    assert moved.mean == pytest.approx(plain.mean, abs=1e-5)
    assert moved.intercept - plain.intercept == pytest.approx(50)
    assert np.mean(y + 50 - moved.predict(phi)) == pytest.approx(0, abs=1e-9)


@every_method
def test_standardized_results_come_back_in_the_callers_units(method):
    phi, y, _ = small()
    norms = np.geomspace(1e-3, 1e4, 40)
    phi /= np.linalg.norm(phi, axis=0)
    heard = []
    plain = divsbl.solve(phi, y, method, history=True, max_iter=20)
    scaled = divsbl.solve(
        phi * norms, y, method, standardize=True, history=True, callback=heard.append, max_iter=20
    )
    assert heard == scaled.history
    for own, theirs in [(scaled, plain), *zip(heard, plain.history, strict=True)]:
        assert own.mean * norms == pytest.approx(theirs.mean, abs=1e-5)
        if theirs.gamma is not None:
            assert own.gamma * norms**2 == pytest.approx(theirs.gamma, rel=1e-4, abs=1e-6)
    if plain.std is not None:
        assert scaled.std * norms == pytest.approx(plain.std, abs=1e-5)
        assert scaled.interval() * norms == pytest.approx(np.array(plain.interval()), abs=1e-4)


@every_method
def test_robust_is_the_method_on_the_other_rows(method):
    phi, y, _ = small()
    y[[4, 21]] += [30, -1e6]
    result = divsbl.solve(phi, y, method, robust=True, max_iter=20)
    assert result.outliers.tolist() == [4, 21]
    rest = divsbl.solve(np.delete(phi, [4, 21], 0), np.delete(y, [4, 21]), method, max_iter=20)
    assert np.array_equal(result.mean, rest.mean)


def test_robust_finds_outliers_among_many_rows():
    phi, y, _ = small(m=3000, n=15)
    y[::100] += 1
    result = divsbl.solve(phi, y + 9, "least-norm", robust=True, intercept=True)
    assert result.outliers.tolist() == list(range(0, 3000, 100))


@pytest.mark.parametrize("family", ["usual", "echo", "smear", "regression", "mirrors"])
def test_robust_keeps_clean_measurements(family):
    for seed in range(3):
        p = FAMILIES[family].problem(seed)
        assert divsbl.solve(p.phi, p.y, "least-norm", robust=True).outliers.size == 0


@pytest.mark.parametrize("family", ["offset", "mixed-units", "glitches"])
def test_the_matching_option_mends_a_fault(family):
    p = FAMILIES[family].problem(0)
    assert nmse(divsbl.solve(p.phi, p.y, "divsbl-ep").mean, p.x) > 0.1
    mended = divsbl.solve(p.phi, p.y, "divsbl-ep", **{FAMILIES[family].remedy: True})
    assert nmse(mended.mean, p.x) < 0.01


def test_diabetes_is_predicted_as_well_as_by_regression():
    from sklearn.datasets import load_diabetes
    from sklearn.metrics import r2_score
    from sklearn.model_selection import KFold

    features, y = load_diabetes(return_X_y=True, scaled=False)
    predicted = np.zeros(len(y))
    for fitted, hidden in KFold(5).split(features):
        fit = divsbl.solve(
            features[fitted], y[fitted], "divsbl-ep", intercept=True, standardize=True
        )
        predicted[hidden] = fit.predict(features[hidden])
    assert r2_score(y, predicted) > 0.48


@given(
    m=st.integers(1, 14),
    n=st.integers(1, 6),
    matrix=st.sampled_from(["gaussian", "ones", "eye", "zeros"]),
    constant=st.booleans(),
    kind=st.sampled_from([float, complex]),
    vectors=st.sampled_from([(), (2,)]),
    method=st.sampled_from(GENERAL),
)
def test_all_options_together_give_finite_results(m, n, matrix, constant, kind, vectors, method):
    rng = np.random.default_rng(m)
    phi = (
        draw(rng, (m, n), kind)
        if matrix == "gaussian"
        else getattr(np, matrix)(*((m, n) if matrix == "eye" else [(m, n)]))
    )
    y = np.full((m, *vectors), 0.1, kind) if constant else draw(rng, (m, *vectors), kind)
    options = {"intercept": True, "standardize": True, "robust": True, "max_iter": 20}
    result = divsbl.solve(phi, y, method, groups=np.arange(n) % 2, **options)
    assert result.mean.shape == (n, *vectors)
    assert np.isfinite(result.predict(phi)).all()
    if constant:
        assert result.predict(phi) == pytest.approx(y)
    assert all("nan" not in sentence for sentence in divsbl.diagnose(phi, y, result))


def test_the_general_methods_are_as_documented():
    assert [name for name, entry in REGISTRY.items() if entry.general] == GENERAL


@every_form
def test_offsets_units_and_outliers_in_complex_data_and_several_vectors(kind, vectors):
    phi, y, x = small(kind, vectors)
    offset, norms = 5 * draw(np.random.default_rng(1), vectors, kind), np.geomspace(1, 1e3, 40)
    y = y + offset
    y[11] += 40
    options = {"intercept": True, "standardize": True, "robust": True}
    result = divsbl.solve(phi * norms, y, "divsbl-ep", **options)
    assert result.outliers.tolist() == [11]
    assert result.intercept == pytest.approx(offset, abs=0.05)
    assert error((result.mean.T * norms).T, x) < 1e-3
    lower, upper = ((bound.T * norms).T for bound in result.interval(0.9999))
    for part in (np.real, np.imag):
        assert (part(lower) <= part(x)).all()
        assert (part(x) <= part(upper)).all()
        assert part(upper - lower).max() < 0.2


def test_complex_intervals_give_each_part_half_of_the_variance():
    result = divsbl.Result(np.array([1 + 5j]), 0.1, 1, True, std=np.array([2.0]))
    lower, upper = result.interval(0.9)
    assert [lower.real[0], upper.real[0]] == pytest.approx(stats.norm(1, 2**0.5).interval(0.9))
    assert [lower.imag[0], upper.imag[0]] == pytest.approx(stats.norm(5, 2**0.5).interval(0.9))


def test_a_mixtures_interval_holds_its_level_in_each_part():
    mixture = np.array([[[0.7 + 0.2j, 0.3 + 0.8j]], [[0 + 1j, 4 - 2j]], [[1 + 2j, 0.5 + 1j]]])
    result = divsbl.Result(np.zeros(1, complex), 0.1, 1, True, std=np.ones(1), _mixture=mixture)
    for part in (np.real, np.imag):
        weights, means, stds = part(mixture)[:, 0]
        below = [weights @ stats.norm.cdf(part(end), means, stds) for end in result.interval(0.8)]
        assert below == pytest.approx([0.1, 0.9])


def test_one_row_or_column_stays_a_vector():
    phi, y, _ = small()
    for shaped in (y[:, None], y[None]):
        assert np.array_equal(divsbl.solve(phi, shaped).mean, divsbl.solve(phi, y).mean)


@every_method
def test_interleaved_groups_are_blocks_in_the_callers_order(method):
    phi, y, _ = small()
    shuffle = np.arange(40).reshape(5, 8).T.ravel()
    labels = np.repeat(["e", "b", "c", "a", "d"], 8)[shuffle]
    blocks = divsbl.solve(phi, y, method, block_size=8, history=True, max_iter=20)
    groups = divsbl.solve(
        phi[:, shuffle], y, method, groups=labels, block_size=3, history=True, max_iter=20
    )
    assert groups.mean == pytest.approx(blocks.mean[shuffle], abs=1e-7)
    assert groups.history[-1].mean == pytest.approx(blocks.history[-1].mean[shuffle], abs=1e-7)
    if blocks.std is not None:
        expected = np.array(blocks.interval())[:, shuffle]
        assert np.array(groups.interval()) == pytest.approx(expected, abs=1e-6)


def test_unequal_groups_have_a_matrix_each():
    phi, y, _ = small()
    labels = [7] * 8 + [-1] * 6 + [7] * 2 + [3] * 24
    for measured in (y, 0 * y):
        result = divsbl.solve(phi, measured, groups=labels)
        assert [len(matrix) for matrix in result.correlations] == [10, 6, 24]
    assert result.groups.tolist() == [0] * 8 + [1] * 6 + [0] * 2 + [2] * 24


def test_sparse_matrices_and_operators_equal_their_dense_form():
    phi, y, _ = small()
    for form in (sparse.csr_array(phi), sparse.coo_matrix(phi), LinearOperator(phi.shape, phi.dot)):
        assert divsbl.solve(form, y).mean == pytest.approx(divsbl.solve(phi, y).mean)
    # This operator is right only for flat vectors, and complex though it does not say so.
    fourier = LinearOperator((8, 8), np.fft.fft, dtype=float)
    assert divsbl.solve(fourier, y[:8], "least-norm").mean == pytest.approx(np.fft.ifft(y[:8]))


def test_a_pylops_operator():
    pylops = pytest.importorskip("pylops")
    phi, y, _ = small()
    operator = pylops.Restriction(30, np.arange(25)) @ pylops.MatrixMult(phi)
    result = divsbl.solve(operator, y[:25])
    assert result.mean == pytest.approx(divsbl.solve(phi[:25], y[:25]).mean)
    assert result.predict(operator) == pytest.approx(phi[:25] @ result.mean)


def test_what_cannot_be_made_dense_is_refused():
    size = 3 * 10**6
    huge = (sparse.coo_array((size, size)), LinearOperator((size, size), np.copy, dtype=float))
    for form in huge:
        with pytest.raises(divsbl.InputError, match=r"3,000,000 × 3,000,000.*dense"):
            divsbl.solve(form, np.ones(size), inference="exact")
    with pytest.raises(divsbl.InputError, match="turn 4 values into 3"):
        divsbl.solve(LinearOperator((3, 4), np.copy, dtype=float), np.ones(3))
