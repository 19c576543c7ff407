"""The program and the saved run that a page offers give back what it showed."""

import numpy as np
import pandas as pd
import pytest

from divsbl.media.export import to_bytes
from divsbl.media.tables.reading import Reading
from divsbl.pipelines.engine import cropped
from divsbl.pipelines.recipe import Recipe
from divsbl.pipelines.saved import open_run, save_run
from divsbl.pipelines.snippet import snippet
from divsbl.pipelines.upload import Upload
from tests.pipelines.test_formats import assert_same, solved

RNG = np.random.default_rng(0)
PHI, Y = RNG.standard_normal((6, 10)), RNG.standard_normal((6, 8))
TALL = RNG.standard_normal((40, 8))
SPOILED = TALL.sum(axis=1) + 0.01 * RNG.standard_normal(40) + 9 * np.eye(40)[7]
FEATURES = pd.DataFrame(PHI[:, :4], columns=["age", "y", "mass", "height"]).to_csv().encode()
COMMAS = "".join(f"{k * k % 7},{k % 3}5\n" for k in range(20)).encode()
FILES = {
    "complex vectors in groups": {
        "phi": to_bytes(np.save, PHI + 1j * PHI[::-1]),
        "y": to_bytes(np.savetxt, Y[:, :3]),
        "groups": b"a,a,a,b,c,c,b,d,d,d",
    },
    "more vectors than rows": {"phi": to_bytes(np.savez, A=PHI, y=Y, x=PHI.T @ Y)},
    "outliers and absent rows": {
        "phi": to_bytes(np.save, TALL),
        "y": pd.DataFrame({"t": np.r_[:20, 23:43], "y": SPOILED}).to_csv(index=False).encode(),
    },
    "y among the features": {"phi": FEATURES},
}


def measured(name):
    uploads = {
        slot: Upload.read("groups" if slot == "groups" else "signal", f"{slot}'s {{0}}", content)
        for slot, content in FILES[name].items()
    }
    settings = {"source": "measurements", "methods": "divsbl,sbl", "intercept": True}
    return Recipe.create("signal", settings | {"robust": "outliers" in name}, uploads)


RECIPES = {
    **{name: lambda name=name: measured(name) for name in FILES},
    "reading": lambda: Recipe.create(
        "signal",
        {"source": "upload", "methods": "sbl"},
        {"upload": Upload.read("signal", "a.csv", COMMAS, Reading(separator=",", skip_rows=2))},
    ),
    "sensors": lambda: Recipe.create(
        "signal", {"source": "arrival", "methods": "divsbl-ep", "divsbl-ep.max_iter": 5}, {}
    ),
    "drawn": lambda: Recipe.create("signal", {"source": "drawn", "methods": "least-norm"}, {}),
    "window": lambda: Recipe.create(
        "image",
        {"methods": "least-norm,joint", "size": 48, "window": 16, "sensing": "missing"},
        {},
    ),
}


@pytest.mark.parametrize("name", RECIPES)
def test_the_program_and_the_saved_run_repeat_the_page(name, tmp_path, monkeypatch, capsys):
    recipe = RECIPES[name]()
    runs = solved(recipe)
    monkeypatch.chdir(tmp_path)
    for upload in recipe.uploads.values():
        (tmp_path / upload.name).write_bytes(upload.content)
    exec(snippet(recipe), {})
    lines = map(str.split, capsys.readouterr().out.splitlines())
    printed = {method: (label.lower(), float(score)) for method, label, score in lines}
    assert printed.keys() == runs.keys()
    for method, run in runs.items():
        metrics = cropped(run, recipe.window(recipe.scene())).metrics
        label = "nmse" if "nmse" in metrics else "residual"
        assert printed[method] == (label, pytest.approx(metrics[label], rel=1e-4))
    reopened, saved_runs = open_run(to_bytes(save_run, recipe, runs))
    assert reopened.scene().key == recipe.scene().key
    assert_same(runs, saved_runs)


def test_the_program_names_the_file_as_it_was_before_a_browser_sent_it():
    upload = Upload.read("signal", "5%22 disk 100%25.csv", b"1.5\n-2\n4\n")
    program = snippet(Recipe.create("signal", {"source": "upload"}, {"upload": upload}))
    assert """load_signal('5" disk 100%25.csv',""" in program
