"""One problem by message passing: dense, sparse, or known only by its products."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import fft, io, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import divsbl
from divsbl.cli.recover import solve as solve_command
from divsbl.solvers import matrix_free
from divsbl.solvers.choice import suits_passing
from divsbl.solvers.ep.method import EPOptions, starting_chain
from divsbl.solvers.ep.stretches import smooth_in_stretches
from divsbl.solvers.ep.switching import smooth
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.correlation import Markov
from divsbl.solvers.inference.e_step import Prior
from divsbl.solvers.inference.exact import ExactEStep
from divsbl.solvers.inference.iterative import IterativeLMMSE, Spectrum
from divsbl.solvers.inference.passing import Messages
from divsbl.solvers.inference.probing import ProbingEStep
from divsbl.solvers.products import Products

FIVE = ["divsbl", "divsbl-ep", "bsbl", "sbl", "pcsbl"]


def nmse(estimate, x):
    return np.sum(np.abs(estimate - x) ** 2) / np.sum(np.abs(x) ** 2)


def normal(rng, shape, is_complex):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if is_complex else values


def measured(phi, vectors=(), is_complex=False, seed=0):
    """A sixteenth of the blocks of 8 are non-zero, and the SNR is 30 dB."""
    rng, n = np.random.default_rng(seed), phi.shape[1]
    x = normal(rng, (n, *vectors), is_complex)
    x[(rng.permutation(n // 8) >= n // 128).repeat(8)] = 0
    clean = phi @ x
    noise = normal(rng, clean.shape, np.iscomplexobj(clean))
    return clean + noise * (0.03 * np.linalg.norm(clean) / np.linalg.norm(noise)), x


def sparse_signs(m=1024, n=4096):
    rng = np.random.default_rng(1)
    places = rng.integers(m, size=8 * n), np.arange(8 * n) // 8
    return sparse.csr_array((rng.choice([-1.0, 1.0], 8 * n), places), (m, n))


def cosines(chance):
    n = len(chance)
    rows = np.random.default_rng(1).choice(n, n // 4, replace=False, p=chance / chance.sum())

    def adjoint(u):
        return fft.idct(np.bincount(rows, u, n), norm="ortho")

    return LinearOperator(
        (n // 4, n), lambda x: fft.dct(x, norm="ortho")[rows], adjoint, dtype=float
    )


@pytest.fixture
def never_dense(monkeypatch):
    monkeypatch.delattr("divsbl.solvers.inputs._require_room")
    monkeypatch.delattr("divsbl.media.tables.formats.dense")


def fixed_prior(m, n, is_complex):
    rng = np.random.default_rng(2)
    phi, y = normal(rng, (m, n), is_complex) / m**0.5, normal(rng, (m, 2), is_complex)
    correlation = Markov.of_blocks(np.full((1, n // 8), 0.6), Blocks.covering(n, 8))
    prior, noise_var = Prior(rng.uniform(0.3, 1, (1, n)), None, correlation, 2), np.array([0.1])
    exact = ExactEStep(phi.T.copy(), y[None]).condition(prior, noise_var)
    return Products.of(phi), y, prior, noise_var, exact


@pytest.mark.parametrize(("m", "is_complex"), [(80, False), (80, True), (240, True)])
def test_the_messages_settle_at_the_exact_mean(m, is_complex):
    phi, y, prior, noise_var, exact = fixed_prior(m, 160, is_complex)
    messages = Messages(IterativeLMMSE(phi, y, Spectrum.of(phi)), np.zeros_like(exact.mean))
    for _ in range(40):
        passed = messages.condition(prior, noise_var)
    assert nmse(passed.mean, exact.mean) < 1e-3
    assert passed.dof == pytest.approx(exact.dof, rel=0.05)
    assert passed.std == pytest.approx(exact.std, rel=0.25)


@pytest.mark.parametrize("is_complex", [False, True])
def test_probes_give_the_exact_mean_and_about_the_exact_covariance(is_complex):
    phi, y, prior, noise_var, exact = fixed_prior(80, 160, is_complex)
    probed = ProbingEStep(phi, y).condition(prior, noise_var)
    assert nmse(probed.mean, exact.mean) < 1e-6
    assert probed.dof == pytest.approx(exact.dof, rel=0.05)
    assert nmse(probed.z_covariance, exact.z_covariance) < 0.2  # about 2/PROBES


def test_stretches_equal_the_whole_chain():
    rng, chain = np.random.default_rng(0), starting_chain(2000, 1.0, 1.0, EPOptions())
    observed = rng.standard_normal((3000, 1)) * rng.choice([0.3, 3], 150).repeat(20)[:, None]
    whole, joined = (f(chain, observed, np.full(3000, 0.1)) for f in (smooth, smooth_in_stretches))
    assert joined.mean == pytest.approx(whole.mean, abs=1e-3)
    assert nmse(joined.pair_counts, whole.pair_counts) < 1e-3


@pytest.mark.parametrize("method", FIVE)
@pytest.mark.parametrize(
    ("m", "vectors", "is_complex"), [(128, (), False), (128, (3,), True), (400, (), False)]
)
def test_passing_on_a_dense_matrix_is_about_as_good_as_exact(method, m, vectors, is_complex):
    phi = normal(np.random.default_rng(3), (m, 256), is_complex)
    y, x = measured(phi, vectors, is_complex)
    exact, passed = (divsbl.solve(phi, y, method, inference=way) for way in ("auto", "passing"))
    assert (exact.inference, passed.inference) == ("exact", "passing")
    assert nmse(passed.mean, x) < 2.5 * nmse(exact.mean, x)
    assert passed.std.shape == passed.gamma.shape == passed.interval()[0].shape == x.shape


@pytest.mark.parametrize("method", FIVE)
def test_rounds_are_reported_and_limited(method):
    phi = sparse_signs()
    y, _ = measured(phi)
    limited = divsbl.solve(phi, y, method, max_iter=3, history=True, noise_std=0.02)
    stopped = divsbl.solve(phi, y, method, noise_std=0.02, callback=lambda r: r.iteration == 3)
    assert [state.iteration for state in limited.history] == [1, 2, 3]
    assert (limited.n_iter, limited.converged, limited.noise_std) == (3, False, 0.02)
    assert stopped.mean == pytest.approx(limited.mean)
    assert limited.history[-1].mean == pytest.approx(limited.mean, abs=1e-3)


@pytest.mark.parametrize(
    "phi",
    [sparse_signs(), cosines(np.ones(4096)), cosines(1 / (1 + np.arange(4096) / 200))],
    ids=["sparse", "cosines", "low cosines"],
)
def test_large_operators_are_solved_and_diagnosed_as_they_are(phi, never_dense):
    y, x = measured(phi)
    result = divsbl.solve(phi, y, "divsbl-ep")
    lower, upper = result.interval()
    assert result.inference == "passing"
    assert nmse(result.mean, x) < 0.01
    assert np.mean(((lower <= x) & (x <= upper))[x != 0]) > 0.8
    assert nmse(result.predict(phi), y) < 0.003
    assert divsbl.diagnose(phi, y, result) == []


def test_pylops_with_complex_vectors(never_dense):
    pylops = pytest.importorskip("pylops")
    rows = np.random.default_rng(0).choice(4096, 1024, replace=False)
    phi = pylops.Restriction(4096, rows, dtype=complex) @ pylops.signalprocessing.FFT(4096)
    y, x = measured(phi, (2,), True)
    result = divsbl.solve(phi, y)
    assert nmse(result.mean, x) < 0.01
    assert nmse(result.predict(phi), y) < 0.003


def test_offset_units_groups_and_masked_rows_on_an_operator(never_dense):
    rng, phi = np.random.default_rng(4), sparse_signs()
    (y, x), order, units = measured(phi), rng.permutation(4096), 10 ** rng.uniform(-3, 3, 4096)
    masked = sparse.vstack([phi[:, order] * units, sparse.csr_array((900, 4096))])
    operator, y = aslinearoperator(masked), np.r_[y + 7, np.zeros(900)]
    result = divsbl.solve(operator, y, groups=order // 8, intercept=True, standardize=True)
    assert nmse(result.mean * units, x[order]) < 0.01
    assert result.intercept == pytest.approx(7, abs=0.02)


def test_diagnose_finds_faults_at_size(never_dense):
    phi = sparse_signs()
    y, _ = measured(phi)
    spoilt = y + 5 * (np.arange(len(y)) == 17)
    for data, options, expected in (
        (y + 2, {}, "offset of about 2"),
        (spoilt, {}, "index 17"),
        (y, {"max_iter": 2}, "unfinished"),
    ):
        assert expected in divsbl.diagnose(phi, data, divsbl.solve(phi, data, **options))[0]


def test_a_blur_gives_a_finite_answer_and_a_doubt():
    places = np.arange(1024)
    phi = np.exp(-((places[::4, None] - places) ** 2) / 8)
    y, x = measured(phi)
    result = divsbl.solve(phi, y, "divsbl-ep", inference="passing")
    assert nmse(result.mean, x) < 0.9
    assert "as a blur does" in divsbl.diagnose(phi, y, result)[0]


@pytest.mark.parametrize("method", FIVE)
def test_the_last_fallback_recovers_what_passing_cannot(method, monkeypatch):
    monkeypatch.setattr(matrix_free, "_GROWTH", 0.0)
    phi = np.random.default_rng(3).standard_normal((80, 128))
    y, x = measured(phi)
    result = divsbl.solve(phi, y, method, inference="passing")
    assert list(result.diagnostics) == ["covariance-free EM"]
    assert nmse(result.mean, x) < 0.02


@pytest.mark.parametrize("method", FIVE)
def test_if_all_fails_the_result_is_finite_and_diagnose_says_so(method):
    phi, calls = sparse_signs(64, 128), iter(range(10**9))
    y, _ = measured(phi)
    state = {"factor": 1.0}

    def spoil(_):
        state["factor"] = np.nan if next(calls) else 1.0

    operator = LinearOperator(phi.shape, lambda x: state["factor"] * (phi @ x), phi.T.dot)
    result = divsbl.solve(operator, y, method, inference="passing", callback=spoil)
    assert np.isfinite([result.mean, result.std, *result.interval()]).all()
    assert not result.converged
    assert "fallbacks" in divsbl.diagnose(phi, y, result)[0]


def test_small_sparse_matrices_and_options_that_need_it_are_exact():
    phi = sparse_signs(64, 128)
    y, _ = measured(phi)
    assert np.array_equal(divsbl.solve(phi, y).mean, divsbl.solve(phi.toarray(), y).mean)
    long = sparse_signs(16, 2**19 + 8)
    assert divsbl.solve(long, np.zeros(16)).inference == "passing"
    assert divsbl.solve(long, np.zeros(16), preset="reference").inference == "exact"


def test_refusals_name_cause_and_remedy():
    small, y = sparse_signs(64, 128), np.ones(64)
    huge = sparse.eye_array(10**6, format="csr")
    for phi, values, options, message in (
        (small, y, {"method": "structomp", "inference": "passing"}, "no message passing.*bsbl"),
        (small, y, {"robust": True, "inference": "passing"}, "cannot honour robust=True"),
        (LinearOperator((64, 128), small.dot), y, {"inference": "passing"}, "no adjoint"),
        (LinearOperator((20, 10**6), lambda x: x[:20]), y[:20], {}, "no adjoint.*rmatvec"),
        (
            LinearOperator((64, 128), small.dot, (2 * small).T.dot),
            y,
            {"inference": "passing"},
            "not the adjoint",
        ),
        (huge, np.ones(10**6), {"method": "group-lasso"}, "dense.*do not: divsbl, divsbl-ep"),
        (huge, np.ones(10**6), {"robust": True}, "Leave out robust=True"),
        (small * np.nan, y, {}, "NaN"),
    ):
        with pytest.raises(divsbl.InputError, match=message):
            divsbl.solve(phi, values, **options)


def test_a_function_gets_phi_as_it_was_given():
    def back_projection(phi, y):
        seen.append(type(phi))
        return phi.T @ y

    seen, forms = [], [sparse_signs(64, 128), aslinearoperator(sparse_signs(64, 128))]
    for phi in forms:
        assert divsbl.solve(phi, np.ones(64), back_projection).mean == pytest.approx(
            forms[0].sum(0)
        )
    assert seen == [type(phi) for phi in forms]


@pytest.mark.parametrize("form", ["npz", "mat", "mtx"])
def test_the_command_keeps_a_large_matrix_sparse(form, tmp_path, never_dense):
    phi, path = sparse_signs(), tmp_path / f"phi.{form}"
    y, x = measured(phi)
    np.save(tmp_path / "y.npy", y)
    if form == "mat":
        io.savemat(path, {"A": phi, "y": y})
    else:
        (sparse.save_npz if form == "npz" else io.mmwrite)(path, phi)
    files = [path] if form == "mat" else [path, tmp_path / "y.npy"]
    arguments = [*map(str, files), "-o", str(tmp_path / "x.npy"), "--json"]
    run = CliRunner().invoke(solve_command, arguments, catch_exceptions=False)
    assert json.loads(run.stdout)["inference"] == "passing"
    assert nmse(np.load(tmp_path / "x.npy"), x) < 0.01


@pytest.mark.parametrize("rmatvec", [None, lambda u: np.resize(u, 33_000)])
def test_a_long_operator_without_a_true_adjoint_is_probed(rmatvec):
    phi = LinearOperator((3, 33_000), lambda x: 2 * x[:3], rmatvec, dtype=float)
    mean = divsbl.solve(phi, [2, 4, 6], "least-norm").mean
    assert mean[:3] == pytest.approx([1, 2, 3]) and not mean[3:].any()


def test_a_wrong_adjoint_makes_auto_exact_or_is_named_as_the_cause():
    phi = LinearOperator((2000, 4000), lambda x: x[:2000], lambda u: np.r_[u, u], dtype=float)
    assert not suits_passing(phi)
    n = 2**18
    with pytest.raises(divsbl.InputError, match="not the adjoint"):
        divsbl.solve(LinearOperator((n, n), lambda x: x, lambda u: 2 * u), np.ones(n))


def test_a_missed_coefficient_of_a_sparse_matrix_is_not_called_an_outlier():
    rng, x = np.random.default_rng(2), np.zeros(4096)
    for start in rng.choice(4066, 14):
        x[start : start + 20] = rng.standard_normal(20) + 1
    phi = sparse.csr_array(rng.standard_normal((1400, 4096)) * (rng.random((1400, 4096)) < 0.01))
    y = phi @ x + 1e-3 * rng.standard_normal(1400)
    assert divsbl.diagnose(phi, y, divsbl.solve(phi, y, "divsbl-ep")) == []
    y[5] += 30
    (doubt,) = divsbl.diagnose(phi, y, divsbl.solve(phi, y, "divsbl-ep"))
    assert "(index 5)" in doubt or "(indices 5," in doubt


def test_a_real_fft_is_refused_with_the_remedy_that_fits_it():
    phi = LinearOperator(
        (8, 16), lambda x: fft.fft(x.real)[:8], lambda u: 16 * fft.ifft(u, 16).real, dtype=complex
    )
    with pytest.raises(divsbl.InputError, match="imaginary parts of its output"):
        divsbl.solve(phi, np.ones(8), inference="passing")
