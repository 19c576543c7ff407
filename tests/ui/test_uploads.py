"""What a new file changes on a page, and what it must leave alone."""

import gc
import re

import numpy as np
import pytest
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartParser
from starlette.requests import ClientDisconnect

import divsbl
from divsbl.media.export import to_bytes, write_picture
from divsbl.pipelines.engine import recover
from divsbl.pipelines.recipe import Recipe
from divsbl.pipelines.saved import save_run
from divsbl.pipelines.upload import Upload
from divsbl.solvers.registry import REGISTRY
from divsbl.ui import compat, shell
from tests.support.pages import captions, html_of, labelled, open_page, ran, upload

WAVE = "\n".join(map(str, np.sin(np.arange(64) / 3))).encode()
REMEDIES = {"intercept": "true", "robust": "true", "standardize": "true"}


def test_a_files_own_arrays_win_and_every_file_in_use_is_named(problem):
    old, new = problem(seed=1), problem(seed=2)
    app = open_page("Signal", methods="sbl")
    ran(labelled(app.pills, "Source").set_value("measurements"))
    for label, name in (("Matrix", "phi"), ("Measurements", "y"), ("True x", "x")):
        upload(app, label, f"{name}.npy", to_bytes(np.save, getattr(old, name)))
    assert "phi.npy, y.npy, x.npy: N = 162" in captions(app)
    upload(app, "Matrix", "all.npz", to_bytes(np.savez, phi=new.phi, y=new.y, x=new.x))
    error = np.sum((divsbl.solve(new.phi, new.y, "sbl").mean - new.x) ** 2) / np.sum(new.x**2)
    assert f"{error:.3g}" in html_of(app, "<th>Method")
    assert "all.npz: N = 162" in captions(app) and "y.npy" not in captions(app)
    assert "no longer used" in app.warning[0].value


@pytest.mark.parametrize("by_upload", [False, True])
def test_remedies_are_named_while_on_and_end_with_their_source(by_upload):
    app = open_page("Signal", methods="least-norm", **REMEDIES)
    assert re.search("Switched on: .*Set outliers aside", captions(app))
    if by_upload:
        upload(app, "Use your own", "a.csv", WAVE)
    else:
        ran(labelled(app.pills, "Source").set_value("ecg"))
    assert not REMEDIES.keys() & app.query_params.keys() and "Switched on" not in captions(app)


def test_control_characters_in_a_name_do_not_reach_the_page():
    app = open_page("Signal", methods="least-norm")
    upload(app, "Use your own", "a\u202egnp\x1b\u2067.csv", b"v\xe2\x80\xaew\n" + WAVE)
    assert "a�gnp��.csv: all 64 values" in captions(app)
    assert "\u202e" not in "".join(part.proto.body for part in app.get("html"))
    assert shell.printable("שלום می\u200cخواهم") == "שלום می\u200cخواهم"


@pytest.mark.parametrize(
    ("page", "link", "label"),
    [
        ("Home", {}, "**Try your own"),
        ("Image", {"size": 8, "methods": "least-norm"}, "Use your own"),
        ("Audio", {"duration": 0.05, "methods": "least-norm"}, "Use your own"),
        ("Signal", {"methods": "least-norm"}, "Use your own"),
        ("Experiments", {"trials": 1, "methods": "least-norm"}, "Open a results"),
    ],
)
def test_a_saved_run_opens_from_any_uploader_under_any_name(uploads, page, link, label):
    content = (uploads.parent / "run-v1.divsbl").read_bytes()
    app = upload(open_page(page, **link), label, "run.zip", content[: len(content) // 2])
    assert "saved run" in app.error[0].value
    assert not any(fold.error for fold in app.expander)
    upload(app, label, "run.zip", content)
    assert not app.error and "Horseshoe" in html_of(app, "<th>Method")


def test_a_saved_run_opens_without_a_method_that_is_not_loaded():
    divsbl.register_method("mine", lambda phi, y: phi.T @ y)
    files = {}
    for methods in ("mine", "mine,least-norm"):
        recipe = Recipe.create("signal", {"methods": methods}, {})
        runs = {name: recover(recipe.scene(), recipe.solver(name)) for name in recipe.methods}
        runs[recipe.methods[-1]].metrics["nmse"] = 0.4321
        files[methods] = to_bytes(save_run, recipe, runs)
    del REGISTRY["mine"]
    app = upload(open_page("Signal", methods="least-norm"), "Use your own", "a", files["mine"])
    assert "mine" in app.error[0].value and "plugin" in app.error[0].value
    upload(app, "Use your own", "b", files["mine,least-norm"])
    assert not app.error and "0.432" in html_of(app, "<th>Method")
    assert "mine" in app.warning[0].value and "plugin" in app.warning[0].value


def test_a_sample_that_has_changed_since_the_run_was_saved_is_no_file_of_yours(monkeypatch):
    recipe = Recipe.create("signal", {"source": "ecg", "methods": "least-norm"}, {})
    with monkeypatch.context() as patch:
        patch.setattr("divsbl.pipelines.recipe.load_sample", lambda _: np.sin(np.arange(40.0)))
        content = to_bytes(save_run, recipe, {}, {"view": "export"})
    text = captions(upload(open_page("Signal", methods="least-norm"), "Use your", "a", content))
    assert "PyWavelets' ECG: all 40 values" in text and "The saved data and measurements" in text
    assert "This program repeats" in text and "your file" not in text


@pytest.mark.parametrize(("size", "status", "reads"), [(1000, 400, 1), (10**15, 413, 0)])
def test_a_dropped_upload_ends_quietly_and_a_huge_one_is_never_read(size, status, reads):
    read = []

    async def stream():
        read.append(True)
        yield b"--edge\r\n"
        raise ClientDisconnect

    compat.guard_uploads()
    kind = "multipart/form-data; boundary=edge"
    parser = MultiPartParser(Headers({"content-type": kind, "content-length": str(size)}), stream())
    with pytest.raises(HTTPException) as raised:
        parser.parse().send(None)
    assert (raised.value.status_code, len(read)) == (status, reads)


def test_a_replaced_picture_is_freed():
    app = open_page("Image", methods="least-norm", size=32)
    for number in range(3):
        content = to_bytes(write_picture, np.random.default_rng(number).random((32, 32)))
        upload(app, "Use your own", f"replaced {number}.png", content)
        ran(app.switch_page("pages/Learn.py"))
        ran(app.switch_page("pages/Image.py"))
    ran(app)
    gc.collect()
    names = {thing.name for thing in gc.get_objects() if type(thing) is Upload}
    assert {name for name in names if "replaced" in name} == {"replaced 2.png"}


def test_the_program_leaves_out_a_method_that_failed(capsys):
    app = open_page("Signal", methods="pcsbl,sbl", nonnegative="true", view="export")
    exec(app.code[0].value, {})
    method, _, error = capsys.readouterr().out.split()
    assert method == "sbl" and f"{float(error):.3g}" in html_of(app, "<th>Method")


def test_the_program_says_which_methods_must_be_registered():
    divsbl.register_method("mine", lambda phi, y: phi.T @ y)
    program = open_page("Signal", methods="mine,sbl", view="export").code[0].value
    assert re.findall(r"register_method\('(\w+)'", program) == ["mine"]
