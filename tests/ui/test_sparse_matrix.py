"""A large sparse Φ on the Signal page, in its program and in a saved run."""

import io
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.io import savemat

import divsbl
from divsbl.experiments import tuning
from divsbl.media.export import to_bytes
from divsbl.pipelines.engine import oracle, recover
from divsbl.pipelines.recipe import Recipe
from divsbl.pipelines.saved import load_run, save_run
from divsbl.pipelines.snapshot import SNAPSHOT
from divsbl.pipelines.snippet import snippet
from divsbl.pipelines.upload import Upload
from divsbl.solvers.diagnosis.held_out import held_out_error
from divsbl.solvers.inputs import is_large
from tests.support.pages import captions, html_of, labelled, open_page, ran, upload

M, N = 1100, 2000
RNG = np.random.default_rng(0)
PHI = sparse.csc_array(
    (RNG.choice([-1.0, 1], 8 * N), (RNG.integers(0, M, 8 * N), np.arange(8 * N) // 8))
)
X = RNG.normal(size=N) * (np.arange(N) % 200 < 10)
Y = PHI @ X + 0.02 * RNG.normal(size=M)
FILES = {
    "phi": ("phi.npz", to_bytes(sparse.save_npz, PHI)),
    "y": ("y.npy", to_bytes(np.save, Y)),
    "truth": ("x.npy", to_bytes(np.save, X)),
}


@pytest.fixture(autouse=True)
def never_dense(monkeypatch):
    to_array = sparse.csr_array.toarray

    def only_a_corner(matrix):
        assert math.prod(matrix.shape) < 100
        return to_array(matrix.tocsr())

    for form in (sparse.csr_array, sparse.csc_array, sparse.coo_array):
        monkeypatch.setattr(form, "toarray", only_a_corner)


def recipe_of(files):
    uploads = {
        slot: Upload.read("phi" if slot == "phi" else "signal", *file)
        for slot, file in files.items()
    }
    return Recipe.create("signal", {"source": "measurements", "methods": "divsbl-ep"}, uploads)


def test_the_page_ranks_a_method_without_the_truth():
    app = open_page("Signal", methods="divsbl-ep", length=48, blocks=2, block_length=5)
    ran(labelled(app.pills, "Source").set_value("measurements"))
    upload(app, "Matrix", *FILES["phi"])
    assert f"1,100 × 2,000 with {PHI.count_nonzero():,} non-zeros" in captions(app)
    upload(app, "Measurements", *FILES["y"])
    held_out = held_out_error(PHI, Y, divsbl.solve(PHI, Y, "divsbl-ep"))
    assert held_out < 0.01 and not app.error
    assert f"{held_out:.2g}"[:-1] in html_of(app, "<th>Method")


@pytest.mark.parametrize("units", [np.ones(N), 10.0 ** (np.arange(N) % 83 / 10 - 4), 1j + X])
def test_the_oracle_is_least_squares_on_the_support(units):
    columns = PHI @ np.eye(N)[:, X != 0]
    scaled = FILES | {"phi": ("phi.npz", to_bytes(sparse.save_npz, PHI.multiply(units)))}
    fitted = oracle(recipe_of(scaled).scene()).estimate * units
    assert_allclose(fitted[X != 0], np.linalg.lstsq(columns, Y)[0], atol=1e-7)


def test_a_saved_run_and_the_program_pose_the_same_problem(tmp_path, monkeypatch, capsys):
    recipe, file = recipe_of(FILES), io.BytesIO()
    run = recover(recipe.scene(), recipe.solver("divsbl-ep"))
    save_run(file, recipe, {"divsbl-ep": run})
    saved = load_run(file.getvalue())
    assert SNAPSHOT not in saved.recipe.uploads and (saved.recipe.scene().phi != PHI).nnz == 0
    assert_allclose(saved.runs["divsbl-ep"].estimate, run.estimate)

    monkeypatch.chdir(tmp_path)
    for name, content in FILES.values():
        (tmp_path / name).write_bytes(content)
    exec(snippet(recipe, recipe.scene()), {})
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(run.nmse)


def test_the_key_tells_matrices_apart_that_differ_in_one_entry():
    other = PHI.copy()
    other.data[5000] *= -1
    changed = FILES | {"phi": ("phi.npz", to_bytes(sparse.save_npz, other))}
    assert recipe_of(changed).scene().key != recipe_of(FILES).scene().key


def test_tune_passes_messages_on_a_part_of_the_rows_as_on_all():
    recipe = recipe_of(FILES)
    trial = tuning.held_out_trials([recipe.scene().problem(0)], seed=0)[0]
    part, hidden = trial.problem, trial.held_out
    assert not is_large(part.phi.shape)
    fit = divsbl.solve(part.phi, part.y, "divsbl-ep", inference="passing")
    error = np.sum((hidden.phi @ fit.mean - hidden.y) ** 2)
    assert trial.errors(recipe.solver("divsbl-ep"))[0] == pytest.approx(error)


def test_an_exact_result_is_scored_by_exact_rounds(monkeypatch):
    monkeypatch.undo()
    monkeypatch.setattr("divsbl.solvers.inputs._MOST_ENTRIES", 100)
    phi = sparse.random_array((40, 60), density=0.3, rng=0)
    y = phi @ X[:60] + Y[:40] / 100
    result = divsbl.solve(phi, y, "sbl", robust=True)
    in_full = held_out_error(phi.toarray(), y, result)
    assert result.inference == "exact" and held_out_error(phi, y, result) == pytest.approx(in_full)


@pytest.mark.parametrize(
    ("rival", "taken", "columns"),
    [(PHI[:, 1:], "B", N), (np.eye(M, 3), "B", N), (np.eye(M, N + 1, dtype="i1"), "C", N + 1)],
)
def test_the_largest_of_two_unnamed_matrices_is_taken_and_named(rival, taken, columns):
    content = to_bytes(savemat, {"B": PHI, "C": rival, "y": Y})
    scene = recipe_of({"phi": ("both.mat", content)}).scene()
    assert scene.phi.shape == (M, columns)
    assert scene.notes == [f"Took {taken!r}, the largest matrix. Call one phi to choose it."]
    assert not recipe_of(FILES).scene().notes
