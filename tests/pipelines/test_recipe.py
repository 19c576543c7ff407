"""Every setting of a page changes what is solved, and its cache key; no other does."""

import numpy as np
import pytest

import divsbl
from divsbl.media.export import to_bytes, write_sound
from divsbl.pipelines import engine
from divsbl.pipelines.recipe import Recipe
from divsbl.pipelines.recipe_settings import method_specs, recipe_specs
from divsbl.pipelines.upload import Upload
from divsbl.problems.sensing import Sensing
from divsbl.settings import specs
from divsbl.solvers.registry import REGISTRY, offered
from divsbl.ui.state.page_settings import page_specs

TABLE = "a,b\n" + "".join(f"{np.sin(k):.3f},{np.cos(3 * k):.3f}\n" for k in range(600))
SMALL = {
    "signal": {},
    "audio": {"duration": 0.2, "frame": 120, "stretch": 0.02, "stretch_at": 0.5},
    "image": {"source": "astronaut", "size": 48, "zoom": 2.0, "window": 16},
}
MEASURING = {"sample_rate": 0.3, "snr": 11, "seed": 1, "sensing": "missing"}
CHANGES = [
    *((kind, {}, name, value) for kind in SMALL for name, value in MEASURING.items()),
    ("signal", {"sensing": "blur"}, "blur", 3.0),
    ("signal", {}, "source", "homoscedastic"),
    ("signal", {}, "length", 100),
    ("signal", {}, "blocks", 2),
    ("signal", {}, "block_length", 3),
    ("signal", {}, "correlation", -0.5),
    ("signal", {"source": "upload"}, "column", "b"),
    ("signal", {"source": "upload"}, "first", 5),
    ("signal", {"source": "upload"}, "count", 40),
    ("signal", {"source": "upload"}, "basis", "wavelet"),
    ("signal", {"source": "upload"}, "whole", True),
    ("audio", {}, "source", "piano"),
    ("audio", {}, "start", 0.7),
    ("audio", {}, "duration", 0.3),
    ("audio", {}, "frame", 240),
    ("audio", {}, "max_hertz", 8000),
    ("audio", {}, "stretch", 0.05),
    ("audio", {}, "stretch_at", 0.1),
    ("audio", {}, "full", True),
    ("image", {}, "source", "coffee"),
    ("image", {}, "protocol", "columns"),
    ("image", {}, "tile", 8),
    ("image", {}, "grey", True),
    ("image", {}, "size", 80),
    ("image", {}, "zoom", 3.0),
    ("image", {}, "across", 0.1),
    ("image", {}, "down", 0.1),
    ("image", {}, "window", 32),
    ("image", {}, "window_x", 0.1),
    ("image", {}, "window_y", 0.1),
    ("image", {}, "full", True),
    ("image", {}, "whole", True),
]


def recipe_of(kind, **values):
    uploads = {"upload": Upload.read("signal", "a.csv", TABLE.encode())}
    return Recipe.create(kind, SMALL[kind] | values, uploads)


@pytest.mark.parametrize(("kind", "base", "name", "value"), CHANGES)
def test_a_setting_changes_the_measurements_and_every_key(kind, base, name, value):
    recipes = [recipe_of(kind, **base), recipe_of(kind, **base, **{name: value})]
    scenes = [recipe.scene() for recipe in recipes]
    windows = [recipe.window(scene) for recipe, scene in zip(recipes, scenes, strict=True)]
    before, after = ([window.problem(k).y for k in window.indices[:4]] for window in windows)
    assert not np.array_equal(before, after)
    assert windows[0].key != windows[1].key
    same_data = np.array_equal(scenes[0].truth, scenes[1].truth)
    if not same_data or (name not in specs(Sensing) and scenes[0].key != scenes[1].key):
        assert recipes[0].data_key != recipes[1].data_key


def test_another_upload_is_other_data():
    other = {"upload": Upload.read("signal", "a.csv", (TABLE + "1,2\n").encode())}
    recipe = recipe_of("signal", source="upload")
    assert Recipe.create("signal", recipe.values, other).data_key != recipe.data_key
    assert not recipe_of("signal").uploads


@pytest.fixture
def asked(monkeypatch):
    """The options with which `solve` was last called."""
    seen = {}

    def solve(phi, y, method, callback, history, **options):
        seen.clear()
        seen.update(options)
        return divsbl.Result(np.zeros(phi.shape[1]), 0.0, 1, True)

    monkeypatch.setattr(engine, "solve", solve)
    return seen


def other_value(spec):
    return next(value for value in spec.grid(5) if value != spec.default)


@pytest.mark.parametrize("method", offered())
def test_every_option_changes_the_key_and_reaches_the_solver(method, asked):
    usual = recipe_of("signal")
    for name, spec in method_specs(method).items():
        solver = usual.changing({name: other_value(spec)}).solver(method)
        option = name.partition(".")[2]
        assert solver != usual.solver(method)
        assert solver.options.changed()[option] == other_value(spec)
        if not REGISTRY[method].takes_scene:
            solver.solve(usual.scene().problem(0))
            assert asked[option] == other_value(spec)


@pytest.mark.parametrize(
    ("name", "value"),
    [("block_size", 5), ("intercept", True), ("standardize", True), ("robust", True)],
)
def test_shared_options_reach_the_solver(name, value, asked):
    recipe = recipe_of("signal", **{name: value})
    engine.recover(recipe.scene(), recipe.solver("divsbl"), workers=1)
    assert asked == {name: value}


def test_the_noise_is_told_only_on_request(asked):
    for known in (False, True):
        recipe = recipe_of("signal", known_noise=known)
        engine.recover(recipe.scene(), recipe.solver("divsbl"), workers=1)
        assert asked.get("noise_std") == (recipe.scene().problem(0).noise_std if known else None)


def test_the_block_size_matters_only_to_methods_with_blocks():
    for method, entry in offered().items():
        eight, five = (recipe_of("signal", block_size=size).solver(method) for size in (8, 5))
        assert (eight != five) == entry.uses_blocks


@pytest.mark.parametrize("kind", SMALL)
def test_a_recipe_holds_nothing_that_is_only_shown(kind):
    assert not {"view", "level", "piece", "uncertainty"} & recipe_specs(kind).keys()
    assert all(spec.label and spec.help for spec in page_specs(kind).values())


def test_a_signal_with_many_zeros_needs_no_basis():
    for text, basis in (("0\n0\n3\n0\n1\n", "none"), ("2\n0\n3\n0\n1\n", "dct")):
        uploads = {"upload": Upload.read("signal", "a.csv", text.encode())}
        assert Recipe.create("signal", {"source": "upload"}, uploads).scene().basis == basis


def test_a_song_opens_on_ten_seconds_at_its_own_rate_and_its_loudest_stretch():
    samples = np.full((12 * 44_100, 2), 0.01)
    samples[7 * 44_100 : 7 * 44_100 + 22_050] = 0.9
    content = to_bytes(write_sound, divsbl.Audio(samples, 44_100))
    uploads = {"upload": Upload.read("audio", "song.wav", content)}
    recipe = Recipe.create("audio", {"source": "upload"}, uploads)
    scene = recipe.scene()
    window = recipe.window(scene)
    assert (scene.rate, scene.seconds) == (44_100, 10)
    assert (window.start, window.seconds) == pytest.approx((7.0, 0.54), abs=0.02)
    assert recipe.scene_of("joint", scene) is recipe.scene_of("divsbl", scene) is scene
    assert recipe.scene_of("group-lasso", scene).key == window.key
    full = recipe.changing({"full": True})
    assert full.scene().seconds == 12 > 1 > full.window(full.scene()).seconds
    whole = recipe.changing({"whole": True})
    assert whole.window(whole.scene()).seconds == 12
