"""A page says only what holds for the result on screen."""

import numpy as np

import divsbl
from divsbl.media.export import to_bytes, write_sound
from tests.support.charts import figures
from tests.support.pages import captions, component_data, open_page, upload

TONE = np.sin(np.arange(1200) * 0.1731) * np.linspace(0.2, 0.9, 1200)


def test_repair_draws_damage_only_where_there_is_some():
    app, titles = open_page("Repair", source="ecg-gaps"), []
    for samples in (TONE, TONE.clip(-0.6, 0.6)):
        content = to_bytes(write_sound, divsbl.Audio(samples[:, None], 8000))
        upload(app, "Mend your own", "a.wav", content)
        titles.append(figures(app)[0]["layout"]["annotations"][0]["text"])
    assert ["damage" in title for title in titles] == [False, True]
    assert max(component_data(app, "player")["envelope"][:280]) == 1  # flat from there on


def test_the_start_gets_the_credit_for_gamma_only_after_few_rounds():
    link = {"source": "camera", "size": 32, "methods": "divsbl", "inference": "passing"}
    assert "our smooth start" in captions(open_page("Image", **link))
    longer = captions(open_page("Image", **link, **{"divsbl.tol": 1e-6, "divsbl.max_iter": 12}))
    assert "our smooth start" not in longer and "runs 12.0 rounds a tile" in longer
