"""Files that released versions wrote must keep opening."""

import dataclasses
import io
import json
import zipfile

import numpy as np
import pytest

import divsbl
from divsbl.experiments.results import read_results
from divsbl.media.export import to_bytes
from divsbl.media.tables.reading import Reading
from divsbl.pipelines.engine import recover
from divsbl.pipelines.recipe import Recipe
from divsbl.pipelines.saved import load_run, open_run, save_run
from divsbl.pipelines.upload import Upload
from divsbl.plots.report import html_report
from divsbl.problems.metrics import nmse


def test_a_version_1_run_opens_whole(uploads):
    recipe, runs = open_run(uploads.parent / "run-v1.divsbl")
    assert (recipe.kind, recipe.uploads["upload"].name) == ("signal", "clean.csv")
    assert (recipe.values["block_size"], recipe.values["divsbl.correlation"]) == (5, "common")
    assert list(runs) == recipe.methods == ["divsbl", "divsbl-ep", "group-lasso", "horseshoe"]
    for run in runs.values():
        assert nmse(run.estimate, recipe.scene().truth) == pytest.approx(run.nmse)
    assert [len(matrix) for matrix in runs["divsbl"].pieces[0].correlations] == [5] * 6 + [2]
    for method in ("divsbl", "divsbl-ep", "horseshoe"):
        lower, upper = runs[method].pieces[0].interval()
        assert (upper > lower).any()


def test_version_1_results_open_whole(uploads):
    table = read_results((uploads.parent / "results-v1.csv").read_bytes())
    assert len(table) == 8
    assert table["nmse"].between(0, 1).all()
    assert b"Synthetic signals" in html_report(table)


def test_newer_and_foreign_files_are_explained(tmp_path, uploads):
    with zipfile.ZipFile(tmp_path / "new", "w") as archive:
        archive.writestr("run.json", json.dumps({"format": "divsbl-run", "version": 99}))
    with pytest.raises(divsbl.InputError, match="Upgrade"):
        open_run(tmp_path / "new")
    with pytest.raises(divsbl.InputError, match="not a saved run"):
        open_run(uploads / "clean.png")
    with pytest.raises(divsbl.InputError, match="not a results file"):
        read_results((uploads / "clean.csv").read_bytes())


def shown_data(recipe):
    scene = recipe.scene()
    return np.column_stack([scene.phi, scene.problem(0).y]) if scene.truth is None else scene.truth


@pytest.mark.parametrize(
    "name",
    [
        *("counter", "complex-skipped", "units", "triplets", "two-vectors", "refused-today"),
        *("12-in-16", "white-is-zero", "rifx"),
    ],
)
def test_a_version_1_run_shows_the_data_that_it_showed(uploads, name):
    folder = uploads.parent / "format-1"
    recipe, runs = open_run(folder / f"{name}.divsbl")
    saved_again, _ = open_run(to_bytes(save_run, recipe, runs))
    for opened in (recipe, saved_again):
        np.testing.assert_allclose(
            shown_data(opened), np.load(folder / "shown.npz")[name], atol=1e-6
        )
        assert all("read differently today" in file.notes[0] for file in opened.uploads.values())


def test_a_version_1_run_of_an_ordinary_file_has_no_note(uploads):
    recipe, _ = open_run(uploads.parent / "run-v1.divsbl")
    assert recipe.uploads["upload"].notes == ()


def test_a_version_1_picture_keeps_its_map_and_its_display(uploads):
    saved = load_run(uploads.parent / "format-1" / "colour-sample.divsbl")
    run, scene = saved.runs["divsbl"], saved.recipe.scene()
    assert run.std.shape == run.estimate.shape == (11, 16, 3)
    assert nmse(run.estimate, saved.recipe.window(scene).truth) == pytest.approx(run.nmse, rel=1e-4)
    assert (saved.settings["level"], run.pieces[0].method) == (0.8, "divsbl")


def assert_same(first, second):
    if dataclasses.is_dataclass(first):
        first, second = vars(first), vars(second)
    if isinstance(first, dict):
        assert first.keys() == second.keys()
        for key in first:
            assert_same(first[key], second[key])
    elif isinstance(first, list):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(first, second, strict=isinstance(first, np.ndarray))


def solved(recipe):
    scene = recipe.scene()
    return {
        method: recover(
            recipe.scene_of(method, scene), recipe.solver(method), workers=1, details=99
        )
        for method in recipe.methods
    }


def test_a_picture_keeps_both_kinds_of_method_in_few_members():
    settings = {"methods": "sbl,joint", "size": 64, "window": 16, "grey": True, "sbl.max_iter": 3}
    recipe = Recipe.create("image", settings, {})
    runs = solved(recipe)
    content = to_bytes(save_run, recipe, runs, {"sharpen": True})
    saved = load_run(content)
    assert runs["sbl"].estimate.shape != runs["joint"].estimate.shape
    assert_same(runs, saved.runs)
    assert (saved.recipe.values, saved.settings["sharpen"]) == (recipe.values, True)
    assert len(zipfile.ZipFile(io.BytesIO(content)).namelist()) < 8


def test_how_a_table_was_read_is_saved():
    content = "".join(f"{k * k % 7},{k % 3}5\n" for k in range(20)).encode()
    upload = Upload.read("signal", "a.csv", content, Reading(separator="comma", skip_rows=2))
    recipe = Recipe.create("signal", {"source": "upload", "methods": "sbl"}, {"upload": upload})
    again, _ = open_run(to_bytes(save_run, recipe, {}))
    assert again.data().tolist() == [k * k % 7 for k in range(2, 20)]


@pytest.mark.parametrize("place", [{}, {"start": 0, "shape": [1000]}])
def test_an_array_that_is_named_many_times_is_refused(place):
    head = {"format": "divsbl-run", "version": 1, "x": [{"$array": "0.npy", **place}] * 500}
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("0.npy", to_bytes(np.save, np.zeros(1000)))
        archive.writestr("run.json", json.dumps(head))
    with pytest.raises(divsbl.InputError, match="several times"):
        open_run(file)


def test_a_version_2_run_opens_whole(uploads):
    saved = load_run(uploads.parent / "run-v2.divsbl")
    truth = saved.recipe.scene().truth
    assert truth == pytest.approx(np.sin(np.arange(32) / 3), abs=1e-3)
    assert saved.recipe.uploads["upload"].reading.header_row == 2
    assert list(saved.runs) == ["divsbl", "divsbl-ep", "joint"]
    for run in saved.runs.values():
        assert nmse(run.estimate, truth) == pytest.approx(run.nmse, rel=1e-4)
        assert run.std.shape == (32,)
    result = saved.runs["divsbl"].pieces[0]
    assert [len(matrix) for matrix in result.correlations] == [5] * 6 + [2]
    assert result.intercept != 0
