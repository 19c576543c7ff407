"""Results are found again only for the same settings, and an upload's only by its owner."""

import json
import math
import re

import numpy as np
import pytest

from divsbl.media.export import to_bytes
from divsbl.ui.state.cache import SHARED, Cache
from divsbl.ui.state.page_settings import page_specs
from divsbl.ui.state.results import Results
from divsbl.ui.views import picture_views, player
from tests.support.pages import labelled, open_page, ran, upload

WAVE = "\n".join(map(str, np.sin(np.arange(80) / 3))).encode()
RNG = np.random.default_rng(0)
PHI = RNG.standard_normal((20, 16))
OWN = to_bytes(np.savez, phi=PHI, y=PHI[:, 4:7].sum(axis=1) + 0.1 * RNG.standard_normal(20))
QUICK = {"methods": "sbl", "sbl.max_iter": 3}
# A page, its link, and any file. Between them they reach every setting that is not a method's.
CASES = {
    "generated": (
        "Signal",
        {"length": 48, "blocks": 2, "block_length": 5, "sensing": "blur", "against": "sample_rate"},
        None,
    ),
    "drawn": ("Signal", {"source": "drawn", "length": 32, "drawing": "3abcZ"}, None),
    "array": ("Signal", {"source": "arrival", "sensors": 6, "snapshots": 2}, None),
    "recorded": ("Signal", {"source": "ecg", "count": 48, "view": "intervals"}, None),
    "own": ("Signal", {}, OWN),
    "sound": ("Audio", {"duration": 0.06, "frame": 120, "stretch": 0.02, "max_hertz": 8000}, None),
    "picture": ("Image", {"size": 32, "tile": 8, "window": 16, "zoom": 2}, None),
}
ONLY = {
    "drawn": ["drawing", "length"],
    "array": ["angle", "separation", "source_width", "snapshots", "sensors", "snr", "seed", "part"],
    "recorded": ["first", "count", "basis", "level"],
    "own": ["noise_std", "intercept", "standardize", "robust", "block_size"],
}
# Another value, where the next one on the setting's own grid would not do.
OTHER = {
    "drawing": "5abcZ", "methods": "sbl,least-norm", "noise_std": 0.5, "length": 56, "count": 40,
    "duration": 0.08, "stretch": 0.03, "size": 24, "window": 24, "tile": 16, "first": 9,
    "sensors": 7, "snapshots": 3,
    "show": "sbl", "beside": "sbl",
    "start": 0.5, "blocks": 3, "block_length": 6, "piece": 1, "sbl.max_iter": 2,
}  # fmt: skip


def empty_the_cache():
    SHARED._entries.clear()
    SHARED.used = 0


@pytest.fixture(autouse=True)
def files_by_content(monkeypatch):
    for module in (picture_views, player):
        monkeypatch.setattr(module, "served", lambda content, *_: str(hash(content)))
    empty_the_cache()


def visit(page, link, file):
    app = open_page(page, **QUICK | link)
    if file:
        ran(labelled(app.pills, "Source").set_value("measurements"))
        app.session_state["visitor"].settings["signal"].update(link)
        upload(app, "Matrix", "own.npz", file)
    return app


def shown(app):
    """Every figure, picture, sound, table and caption, without the times."""
    parts = [part.proto for part in app.main.get("bidi_component")]
    drawn = [json.loads(part.json) for part in parts if part.component_name != "divsbl_later"]
    texts = [part.proto.body for part in app.main.get("html") if "<table" in part.proto.body]
    texts += [part.value for part in (*app.main.caption, *app.main.error)]
    return drawn, re.sub(r"[\d.]+ m?s<", "<", " ".join(texts))


def another(name, spec, value):
    if name in OTHER:
        return OTHER[name]
    if spec.log or not math.isfinite(sum(spec.useful_range)):
        return next(other for other in spec.grid(3) if other != value)
    return next(other for other in spec.grid(4)[1:] + spec.grid(4) if other != value)


def settings_to_change(case, table):
    if case in ONLY:
        return ONLY[case]
    elsewhere = {name for names in ONLY.values() for name in names} - {"snr", "seed", "length"}
    names = [name for name in table if "." not in name or name == "sbl.max_iter"]
    # These start long work, open another tab, or say how to read a file.
    left_out = {"whole", "full", "view", "column", "separator", "decimal", "header_row"}
    left_out |= {"skip_rows", "missing_value", *(elsewhere if case == "generated" else ())}
    return [name for name in names if name not in left_out]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_each_setting_changed_in_a_visit_gives_what_a_fresh_visit_does(case, monkeypatch):
    monkeypatch.setattr("divsbl.ui.views.results.offer_whole", lambda *_: None)
    page, link, file = CASES[case]
    table, app = page_specs(page.lower()), visit(page, link, file)
    settings = app.session_state["visitor"].settings[page.lower()]
    start, cached = dict(settings), dict(SHARED._entries)
    for name in settings_to_change(case, table):
        change = {name: another(name, table[name], start.get(name, table[name].default))}
        empty_the_cache()
        fresh = shown(visit(page, link | change, file))
        empty_the_cache()
        SHARED._entries.update(cached)
        settings.clear()
        settings.update(start)
        ran(app)
        settings.update(change)
        assert shown(ran(app)) == fresh, name


@pytest.mark.parametrize(
    ("page", "link", "name"),
    [
        ("Signal", {"view": "replay"}, "clean.csv"),
        ("Audio", {"stretch": 0.02, "frame": 120}, "clean.wav"),
        ("Image", {"size": 16}, "clean.png"),
    ],
)
def test_nothing_made_from_an_upload_is_shared_or_outlives_its_owner(uploads, page, link, name):
    app = open_page(page, **QUICK | link)
    before = set(SHARED._entries)
    upload(app, "Use your own", name, (uploads / name).read_bytes())
    added = [key for _, key in set(SHARED._entries) - before]
    assert added and not [key for key in added if Results().get(key) is not None]
    app.session_state["visitor"].forget()
    assert set(SHARED._entries) == before


def test_a_second_tab_keeps_the_copied_uploads_results_private():
    app = upload(open_page("Signal", **QUICK), "Use your own", "a.csv", WAVE)
    first = app.session_state["visitor"]
    first.in_another_tab().results.put("mine", 1)
    assert first.results.get("mine") is Results().get("mine") is None


def test_the_cache_drops_the_least_recently_used_by_their_bytes():
    cache = Cache(100_000)
    for key in range(10):
        cache.put(key, np.zeros(3000))
        cache.get(0)
    assert cache.used <= 100_000
    assert [key for key in range(10) if cache.get(key) is not None] == [0, 7, 8, 9]


def test_a_result_that_arrives_as_its_owner_leaves_is_not_kept(monkeypatch):
    results = Results()
    results.make_private()
    monkeypatch.setattr("divsbl.ui.state.cache.weight", lambda _: results.close() or 1)
    results.put("mine", "secret")
    assert results.get("mine") is None


def test_a_link_to_a_missing_upload_leaves_nothing_of_it_on_the_sample():
    app = open_page("Signal", source="upload", robust="true", basis="dct", snr=30, **QUICK)
    assert set(app.query_params) == {"snr", *QUICK}


def test_a_setting_that_changes_elsewhere_gets_a_new_widget_and_hides_the_old():
    def hiding():
        return [
            part.proto.body for part in app.get("html") if " ~ .st-key-signal" in part.proto.body
        ]

    app = open_page("Signal", **QUICK)
    ran(labelled(app.slider, "Sample rate").set_value(0.4))
    assert labelled(app.slider, "Sample rate").key == "signal/sample_rate" and not hiding()
    app.session_state["visitor"].settings["signal"]["sample_rate"] = 0.3
    new = labelled(ran(app).slider, "Sample rate")
    assert (new.key, new.value) == ("signal/sample_rate/1", 0.3)
    rule = ".st-key-signal-sample_rate-1 ~ .st-key-signal-sample_rate {display: none}"
    assert hiding() == [f"<style>{rule}</style>"]
