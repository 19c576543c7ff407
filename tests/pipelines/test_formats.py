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
from divsbl.pipelines import recipe as recipe_module
from divsbl.pipelines import saved as saved_module
from divsbl.pipelines import upload as upload_module
from divsbl.pipelines.engine import recover
from divsbl.pipelines.recipe import Recipe
from divsbl.pipelines.saved import load_run, open_run, save_run
from divsbl.pipelines.upload import Upload
from divsbl.plots.report import html_report
from divsbl.problems.metrics import nmse
from divsbl.problems.sensing import Sensing
from divsbl.solvers.result import Result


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
    assert len(zipfile.ZipFile(io.BytesIO(content)).namelist()) < 12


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
    ran = [(run.inference, run.pieces[0].inference) for run in saved.runs.values()]
    assert ran == [("exact", "exact"), ("exact", "exact"), (None, None)]


@pytest.mark.parametrize(
    "name",
    [
        *("absent-rows", "bare-total", "booleans", "clock-back", "long", "meter", "packed"),
        *("row-index", "sentinel", "short-first", "deep", "dropout", "stale"),
    ],
)
def test_a_version_2_run_shows_the_data_that_it_showed(uploads, name):
    folder = uploads.parent / "format-2"
    recipe, runs = open_run(folder / f"{name}.divsbl")
    for opened in (recipe, open_run(to_bytes(save_run, recipe, runs))[0]):
        shown = np.load(folder / "shown.npz")[name]
        # Only the start and the length are kept of a sound.
        if recipe.kind == "audio":
            samples = opened.data().samples
            np.testing.assert_allclose([len(samples), *samples[:200, 0]], shown, atol=1e-4)
        else:
            data = shown_data(opened) if "phi" in opened.uploads else opened.data()
            np.testing.assert_allclose(data, shown, atol=1e-6)
        assert "read differently today" in next(iter(opened.uploads.values())).notes[0]


def test_a_version_3_run_opens_whole(uploads):
    saved = load_run(uploads.parent / "run-v3.divsbl")
    scene = saved.recipe.scene()
    assert scene.truth == pytest.approx(np.sin(np.arange(32) / 3), abs=1e-3)
    assert saved.recipe.uploads["upload"].data.series().axis.times[1] == np.datetime64("2024-01-02")
    assert list(saved.runs) == ["divsbl", "divsbl-ep"]
    for run in saved.runs.values():
        assert nmse(run.estimate, scene.truth) == pytest.approx(run.nmse)
    problem = scene.problem(0)
    misfit = problem.y - saved.runs["divsbl"].pieces[0].predict(problem.phi)
    assert np.linalg.norm(misfit) < 0.2 * np.linalg.norm(problem.y)


def change_every_reader_and_generator(monkeypatch):
    for name in ("read_audio", "read_image", "read_table", "read_labels"):
        monkeypatch.setattr(upload_module, name, None)
    monkeypatch.setattr(recipe_module, "generate_signal", lambda *_, **__: np.arange(50.0))
    monkeypatch.setattr(recipe_module, "load_sample", lambda _: np.eye(40, dtype=np.float32))
    arrival = recipe_module.arrival_scene
    monkeypatch.setattr(
        recipe_module, "arrival_scene", lambda values: arrival(values | {"seed": 9})
    )
    monkeypatch.setattr("divsbl.pipelines.signal.pick_groups", lambda _, n: np.arange(n))
    monkeypatch.setattr(Sensing, "add_noise", lambda _, clean, __: (clean + 1, np.ones(len(clean))))
    for name in ("Generator", "default_rng"):
        monkeypatch.setattr(np.random, name, lambda *_: GENERATOR(np.random.MT19937(1)))


GENERATOR = np.random.Generator


@pytest.mark.parametrize(
    ("kind", "settings", "files"),
    [
        ("signal", {}, {}),
        ("signal", {"source": "ecg", "sensing": "fourier"}, {}),
        ("signal", {"source": "arrival"}, {}),
        ("signal", {"source": "upload"}, {"upload": "german-excel.csv"}),
        ("signal", {"source": "upload", "fill_gaps": True}, {"upload": "gap.csv"}),
        ("signal", {"source": "measurements"}, {"phi": None, "groups": None}),
        ("image", {"size": 40, "sensing": "missing"}, {}),
        ("image", {"source": "upload", "sensing": "binary"}, {"upload": "phone-rotated.jpg"}),
        ("audio", {"source": "upload", "duration": 0.2}, {"upload": "clean.wav"}),
        ("audio", {"source": "upload", "duration": 0.2}, {"upload": "voice-memo.m4a"}),
    ],
)
def test_no_change_to_a_reader_or_a_generator_reaches_a_saved_run(
    kind, settings, files, uploads, monkeypatch
):
    made = {"phi": to_bytes(np.savez, phi=np.tri(4), y=[3.0, 1, 4, 1]), "groups": b"a,a,b,b"}
    held = {
        slot: Upload.read(
            "groups" if slot == "groups" else kind,
            slot,
            (uploads / name).read_bytes() if name else made[slot],
        )
        for slot, name in files.items()
    }
    recipe = Recipe.create(kind, {"methods": "least-norm", **settings}, held)
    scene, runs = recipe.scene(), solved(recipe)
    last = scene.problem(scene.count - 1)
    content = to_bytes(save_run, recipe, runs)
    assert open_run(content)[0].uploads.keys() == held.keys()
    change_every_reader_and_generator(monkeypatch)
    opened, saved_runs = open_run(content)
    assert_same(runs, saved_runs)
    # A page makes the recipe anew from its settings and uploads, and may save it again.
    for again in (
        opened.changing({"block_size": 3}),
        open_run(to_bytes(save_run, opened, runs))[0],
    ):
        np.testing.assert_array_equal(again.scene().truth, scene.truth)
        problem = again.scene().problem(scene.count - 1)
        np.testing.assert_allclose(problem.phi, last.phi, atol=1e-12)
        np.testing.assert_allclose(problem.y, last.y, atol=1e-5)
        np.testing.assert_array_equal(problem.groups, last.groups)


@pytest.mark.parametrize(
    ("kind", "settings", "rule", "later"),
    [
        ("signal", {"source": "ecg", "count": 64}, "recipe._SPARSE_SHARE", 0),
        ("image", {"size": 96, "window": 16}, "choice._MANY_PIECES", 1000),
        ("audio", {"duration": 0.5, "stretch": 0.05}, "recipe.loudest_start", lambda *_: 0.0),
    ],
)
def test_no_change_to_an_automatic_choice_reaches_a_saved_run(
    kind, settings, rule, later, monkeypatch
):
    def covered(recipe):
        scene = recipe.scene_of("sbl", recipe.scene())
        return scene.region, scene.coefficients(scene.indices[0]).tolist()

    recipe = Recipe.create(kind, {"methods": "sbl", "sbl.max_iter": 2, **settings}, {})
    runs, before = solved(recipe), covered(recipe)
    content = to_bytes(save_run, recipe, runs)
    assert open_run(content)[0].values == recipe.values
    monkeypatch.setattr(f"divsbl.pipelines.{rule}", later)
    opened, saved_runs = open_run(content)
    assert covered(opened) == before and not opened.uploads
    assert_same(runs, saved_runs)


def test_saved_data_gives_way_to_settings_that_ask_for_other_data(monkeypatch):
    recipe = Recipe.create("signal", {}, {})
    content, truth = to_bytes(save_run, recipe, {}), recipe.data()
    change_every_reader_and_generator(monkeypatch)
    opened, _ = open_run(content)
    fewer = opened.changing({"sample_rate": 0.25}).scene()
    assert (fewer.truth.tolist(), fewer.m) == (truth.tolist(), round(len(truth) / 4))
    assert opened.changing({"seed": 1}).data().tolist() == list(range(50))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_later_field_of_a_result_needs_no_new_version(version, uploads, monkeypatch):
    later = dataclasses.make_dataclass(
        "Later", [("inference", str, "passing"), ("depth", int, 7)], bases=(Result,), frozen=True
    )
    monkeypatch.setattr(saved_module, "Result", later)
    recipe, runs = open_run(uploads.parent / f"run-v{version}.divsbl")
    piece = runs["divsbl"].pieces[0]
    assert (piece.inference, piece.depth) == ("exact", 7)
    content = to_bytes(save_run, recipe, runs)
    monkeypatch.undo()
    assert_same(open_run(content)[1]["divsbl"].pieces[0].mean, piece.mean)
