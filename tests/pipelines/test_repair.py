"""What `repair` promises."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, lfilter

import divsbl
from divsbl.heartbeat import Cancelled, heartbeat
from divsbl.pipelines.damage import find_damage
from divsbl.pipelines.repair_examples import EXAMPLES
from divsbl.pipelines.repair_spectrum import learned_spectrum
from divsbl.pipelines.saved import open_run

RATE = 8000
TIME = np.arange(4000) / RATE
NOISE = np.random.default_rng(0).standard_normal(4000)
CHORD = 0.4 * np.sin(2 * np.pi * 221 * TIME) + 0.3 * np.sin(2 * np.pi * 347 * TIME) + 1e-3 * NOISE
TONE = np.sin(2 * np.pi * 100 * TIME)


def sound(*channels):
    return divsbl.Audio(np.column_stack(channels), RATE)


def in_bits(samples, bits=16):
    return np.round(samples * 2 ** (bits - 1)) / 2 ** (bits - 1)


def held(fixed, truth):
    return np.mean((abs(fixed.estimate - truth) <= 1.96 * fixed.std)[fixed.damaged])


CLEAN = {
    "chord": CHORD,
    "8 bits": in_bits(CHORD, 8),
    "silence": 0 * TIME,
    "tone": in_bits(0.9 * TONE),
    "computed tone": np.sin(2 * np.pi * 1000 * TIME),
    "triangle": abs(200 * TIME % 1 - 0.5) - 0.25,
    "sawtooth": 200 * TIME % 1 - 0.5,
    "beeps": in_bits(0.5 * np.sin(2 * np.pi * 700 * TIME)) * (TIME % 0.15 < 0.08),
    "faint hum": in_bits(0.002 * np.sin(2 * np.pi * 20 * TIME)),
    "bass in 8 bits": in_bits(0.5 * np.sin(2 * np.pi * 60 * TIME) ** 3 * np.exp(-2 * TIME), 8),
    "square": 0.5 * np.sign(TONE),
    "square and chord": np.append(0.9 * np.sign(np.sin(700 * TIME + 1)), CHORD),
    "pulses": 0.5 * (TONE > 0.5),
    "rectified": CHORD.clip(0),
    "pause": np.concatenate([CHORD, np.zeros(2000), CHORD]),
    "faded pause": CHORD * np.clip(abs(TIME - 0.25) * 40 - 0.5, 0, 1),
    "one sample": np.ones(1),
}


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_sound_comes_back_unchanged(name):
    fixed = divsbl.repair(sound(CLEAN[name]))
    assert fixed.notes == ["There is nothing to repair."]
    assert np.array_equal(fixed.estimate[:, 0], CLEAN[name]) and not fixed.std.any()


@pytest.mark.parametrize("name", ["speech", "guitar", "piano", "tabla"])
def test_the_samples_are_clean(name):
    assert not find_damage(divsbl.load_sample(name))


@pytest.mark.parametrize(
    ("truth", "low", "high"),
    [(CHORD, -0.5, 0.5), (CHORD, -1, 0.6), (CHORD / 100, -0.005, 1), (TONE, -0.9, 0.9)],
)
def test_clipping_is_found_and_undone_at_any_level_and_side(truth, low, high):
    clipped = in_bits(truth.clip(low, high))
    fixed = divsbl.repair(sound(CHORD, clipped))
    estimate, damaged = fixed.estimate[:, 1], fixed.damaged[:, 1]
    assert damaged[(truth < low) | (truth > high)].all() and not fixed.damaged[:, 0].any()
    assert np.array_equal(estimate[~damaged], clipped[~damaged])
    assert (abs(estimate) >= abs(clipped)).all() and "Clipping" in fixed.notes[0]
    assert np.linalg.norm(estimate - truth) < 0.2 * np.linalg.norm(clipped - truth)


def test_a_louder_click_does_not_hide_clipping():
    clipped = in_bits(CHORD.clip(-0.5, 0.5))
    clipped[2000:2002] = 0.95, -0.95
    fixed, is_peak = divsbl.repair(sound(clipped)), abs(clipped) == 0.5
    assert np.array_equal(fixed.damaged[:, 0], is_peak) and "+0.5 and -0.5" in fixed.notes[0]
    before, after = ((values - CHORD)[is_peak] for values in (clipped, fixed.estimate[:, 0]))
    assert np.linalg.norm(after) < 0.3 * np.linalg.norm(before)


def test_a_silence_with_an_offset_is_not_clipping_under_a_click():
    quiet = in_bits(0.01 - 2.0**-15 * (NOISE > 2))
    quiet[2000] = 0.9
    assert not find_damage(sound(quiet))


def test_a_square_wave_that_overshoots_is_not_clipping_under_clicks():
    square = np.where(np.arange(8000) % 160 < 64, 0.5, -0.5)
    assert not find_damage(sound(in_bits(lfilter(*butter(2, 0.3), square))))


def test_a_pause_with_an_offset_is_not_clipping_under_clicks():
    quiet = 0.003 * np.random.default_rng(0).normal(size=32000)
    quiet[: len(quiet) // 3] = 0.009
    assert not find_damage(sound(in_bits(quiet)))


def test_dithered_clipping_is_found_and_rippling_peaks_take_a_threshold():
    clipped = CHORD.clip(-0.5, 0.5)
    assert len(find_damage(sound(in_bits(clipped + 2e-5 * NOISE))).clipped) >= np.sum(
        abs(CHORD) > 0.5
    )
    lossy = clipped + 0.004 * NOISE
    fixed = divsbl.repair(sound(lossy), threshold=0.48)
    assert np.linalg.norm(fixed.estimate[:, 0] - CHORD) < 0.3 * np.linalg.norm(lossy - CHORD)


def test_dropouts_and_nan_are_mended_and_a_long_hole_is_named():
    truth = np.tile(CHORD, 3)
    hurt = truth.copy()
    hurt[1000:1080], hurt[:3], hurt[6000:9000] = 0, np.nan, np.nan
    fixed = divsbl.repair(sound(hurt))
    assert np.array_equal(fixed.damaged[:, 0], hurt != truth)
    assert fixed.estimate[3:6000, 0] == pytest.approx(truth[3:6000], abs=0.03)
    assert np.isnan(fixed.std[6000:9000]).all() and np.isfinite(fixed.estimate[:3]).all()
    assert "at 0.75 s" in fixed.holes[0] and "0.25 s" in fixed.holes[0]
    spectrum = learned_spectrum(fixed, 1040)
    assert spectrum.frequencies[spectrum.gamma.argmax()] == pytest.approx(221, abs=16)


def test_the_result_does_not_depend_on_the_workers_and_the_work_can_be_stopped():
    clipped, shares = sound(CHORD.clip(-0.5, 0.5)), []
    alone = divsbl.repair(clipped, workers=1, progress=shares.append)
    assert np.array_equal(alone.estimate, divsbl.repair(clipped, workers=3).estimate)
    assert len(shares) > 10 and np.diff(shares).min() > -1e-9 and shares[-1] == 1

    def give_up():
        raise Cancelled

    with pytest.raises(Cancelled), heartbeat(give_up):
        divsbl.repair(clipped)


def test_stripes_are_continued_through_damage_at_a_border_and_in_a_wide_hole():
    down, across = np.indices((80, 96))
    truth = 0.5 + np.sin((down + 2 * across) / 5)[..., None] * [0.4, 0.2, -0.3]
    mask = np.zeros((80, 96), bool)
    mask[20:23] = mask[45:59, 40:54] = True
    hurt = np.where(mask[..., None], 1, truth)
    hurt[5, 5, 1] = np.nan
    fixed = divsbl.repair(hurt, mask)
    assert fixed.damaged.sum() == 3 * mask.sum() + 1
    assert np.array_equal(fixed.estimate[~fixed.damaged], truth[~fixed.damaged])
    assert np.array_equal(fixed.std > 0, fixed.damaged)
    assert np.sqrt(np.mean((fixed.estimate - truth)[mask] ** 2)) < 0.04
    spectrum = learned_spectrum(fixed, (21, 48))
    peak = spectrum.frequencies[
        list(np.unravel_index(spectrum.gamma.argmax(), spectrum.gamma.shape))
    ]
    assert abs(peak) == pytest.approx(np.array([1, 2]) / (10 * np.pi), abs=0.04)


def test_a_hole_too_wide_is_named_and_the_rest_is_mended():
    picture, mask = np.full((300, 400), 0.5), np.zeros((300, 400), bool)
    mask[20:280, 20:280] = mask[100, 350] = True
    fixed = divsbl.repair(np.where(mask, 1, picture), mask)
    assert fixed.estimate[100, 350] == pytest.approx(0.5) and fixed.estimate[150, 150] == 1
    assert "200 pixels" in fixed.holes[0]


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ((np.zeros((8, 9)), np.zeros((9, 8))), "8 × 9, but the data has 9 × 8"),
        (([np.nan, np.nan],), "All of the data"),
        ((np.zeros((5, 5, 5)),), "cannot be repaired"),
        ((["a"],), "array of numbers"),
        (([],), "empty"),
    ],
)
def test_bad_input_is_explained(arguments, says):
    with pytest.raises(divsbl.InputError, match=says):
        divsbl.repair(*arguments)


@pytest.mark.parametrize("gap", [np.s_[:20], np.s_[1010:1040], np.s_[-20:]])
def test_cycles_on_a_trend_come_back_and_a_random_walk_gets_a_line(gap):
    time = np.arange(1200)
    cycles, walk = 1e6 + time / 50 + np.sin(time / 4) + 0.05 * NOISE[:1200], NOISE[:1200].cumsum()
    lost = np.zeros(1200, bool)
    lost[gap] = True
    fixed = divsbl.repair(cycles, lost)
    assert abs(fixed.estimate - cycles).max() < 0.2 and held(fixed, cycles) >= 0.85
    fixed = divsbl.repair(walk, lost)
    assert fixed.estimate == pytest.approx(np.interp(time, time[~lost], walk[~lost]))
    assert "mended by a straight line" in fixed.notes[0]


def test_one_column_is_a_series_and_not_a_thin_picture():
    truth = np.sin(np.arange(200) / 5)[:, None]
    fixed = divsbl.repair(truth, abs(np.arange(200) - 90) < 20)
    assert fixed.kind == "signal" and fixed.std.shape == fixed.damaged.shape == truth.shape
    assert fixed.estimate == pytest.approx(truth, abs=0.01)


def test_the_band_holds_nine_tenths_or_more_of_a_series():
    truth = np.sin(np.arange(3000) / 9) + 0.2 * NOISE[:3000]
    assert 0.9 <= held(divsbl.repair(truth, np.arange(3000) % 20 < 3), truth) <= 0.98


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([np.nan, 0.0, 1.0]) | st.floats(-9, 9), min_size=1, max_size=40),
    st.sampled_from(["series", "sound", "picture"]),
)
def test_any_short_data_is_filled_and_keeps_its_known_values(values, kind):
    data = np.array([*values, 0.5])
    data = {"series": data, "sound": data[:, None], "picture": np.stack([data, data[::-1]])}[kind]
    known = ~np.isnan(data)
    fixed = divsbl.repair(divsbl.Audio(data, RATE) if kind == "sound" else data, ~known)
    assert np.isfinite(fixed.estimate).all() and np.isfinite(fixed.std).all()
    assert np.array_equal(fixed.estimate[known], data[known])


def test_gaps_that_an_older_release_filled_open_as_they_were():
    recipe, runs = open_run(Path(__file__).parents[1] / "fixtures" / "gaps-v2.divsbl")
    run, problem = runs["sbl"], recipe.scene().problem(0)
    assert (run.estimate[9], run.std[9]) == pytest.approx((0.34301021, 0.21382844))
    assert problem.phi.shape == (31, len(run.pieces[0].mean))


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_beats_the_plain_alternative(name):
    example = EXAMPLES[name]()
    score = example.score(divsbl.repair(example.data, example.damaged))
    assert score.gain > 0.5 and score.held > 0.85


def test_a_trial_counts_a_value_once_however_often_it_hides_it():
    (part,) = divsbl.repair(sound(CHORD[:400]), abs(np.arange(400) - 200) < 20).parts
    assert 39 <= part.trial.hidden <= 400 - 39
    scratch = abs(np.indices((12, 12))[0] - 5.5) < 1
    (part,) = divsbl.repair(NOISE[:144].reshape(12, 12) / 9 + 0.5, scratch).parts
    assert 0 < part.trial.hidden <= 6 * 6  # only the middle of so small a picture is tried


@pytest.mark.parametrize("spike", [100, 300, 500])
def test_one_spike_does_not_spoil_the_gaps_far_from_it(spike):
    time = np.arange(800)
    truth = np.sin(time / 3.8) + 0.05 * NOISE[:800] + 100 * (time == spike)
    lost = (NOISE[800:1600] > 0.85) & (abs(time - spike) > 5)
    line = np.interp(time, time[~lost], truth[~lost])
    error = np.linalg.norm(divsbl.repair(truth, lost).estimate - truth)
    assert error < 1.3 * np.linalg.norm(line - truth)


def test_a_threshold_under_every_sample_is_reported_as_all_of_them():
    assert "(100%)" in find_damage(sound(CHORD), 1e-9).findings[0]
