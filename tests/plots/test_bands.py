"""The width of the bands that pages draw."""

import numpy as np
import pytest

import divsbl
from divsbl.plots.panels import MOST_POINTS, thinned_band


def test_a_long_band_encloses_every_value_of_each_stretch():
    middle = np.random.default_rng(0).standard_normal(5 * MOST_POINTS)
    upper, lower = np.split(thinned_band(middle - 1, middle + 1, "red")["y"], 2)
    stretches = middle.reshape(-1, 5)
    assert upper == pytest.approx(stretches.max(axis=1) + 1, abs=1e-5)
    assert lower[::-1] == pytest.approx(stretches.min(axis=1) - 1, abs=1e-5)


@pytest.mark.parametrize("unit", [0.01, 100])
def test_the_band_in_a_short_gap_is_as_wide_as_the_noise_in_any_unit(unit):
    wave = 20 * np.cos(np.pi * 6 * (np.arange(256) + 0.5) / 256)
    series = unit * (wave + np.random.default_rng(0).standard_normal(256))
    series[[50, 130, 200]] = np.nan
    run = divsbl.reconstruct(series, "divsbl-ep", fill_gaps=True, details=True)
    assert run.std[[50, 130, 200]] == pytest.approx(unit, rel=0.25)
