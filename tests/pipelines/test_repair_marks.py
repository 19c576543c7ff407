"""Marks made by hand, and the view of a large picture."""

import io

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from divsbl.pipelines.repair_marks import Stroke, painted, retouch
from divsbl.plots.repair_picture import View, mended_layer

ROWS, COLUMNS = np.indices((301, 2051))
PICTURE = (0.5 + 0.4 * np.sin(ROWS / 9 + COLUMNS / 14)).astype(np.float32)
DABS = [Stroke(((40, 40),), 5), Stroke(((2040, 295), (2050, 300)), 3)]


def test_a_stroke_covers_what_is_within_half_its_width():
    distance = np.hypot(ROWS - 100, COLUMNS - COLUMNS.clip(3, 90))
    covered = np.isin(
        np.arange(ROWS.size), painted(ROWS.shape, [Stroke(((3, 100), (90, 100)), 21)])
    )
    assert covered[distance.ravel() < 9.5].all() and not covered[distance.ravel() > 11].any()


def test_a_new_stroke_mends_only_its_own_region_and_is_shown_as_in_the_whole():
    known, scratched = {}, PICTURE.copy()
    scratched.flat[painted(PICTURE.shape, DABS)] = 1

    def remember(key, mend):
        return known[key] if key in known else known.setdefault(key, mend())

    for count in (1, 2):
        places = painted(PICTURE.shape, DABS[:count])
        fixed = retouch(scratched, places, remember, lambda _: None)
        assert len(known) == count
    whole = fixed.on(scratched)
    assert_allclose(whole.estimate, PICTURE, atol=0.25)
    assert_array_equal(np.flatnonzero(whole.damaged), places)
    assert_array_equal(whole.estimate[~whole.damaged], PICTURE[~whole.damaged])
    view = View.of(PICTURE.shape, 1, 0.5, 0.5)
    padded = np.pad(whole.estimate, ((0, 2), (0, 1)), constant_values=np.nan)
    means = np.nanmean(padded.reshape(101, 3, 684, 3), axis=(1, 3))
    before = view.shrunk(scratched)
    layer = np.asarray(Image.open(io.BytesIO(mended_layer(view, before, scratched, fixed))))
    assert_allclose(np.where(layer[..., 3], layer[..., 0] / 255, before), means, atol=0.002)
