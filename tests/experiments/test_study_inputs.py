"""The studies' material, problem families and peers are what they are said to be."""

import shutil

import numpy as np
import pytest
from scipy.fft import dct
from scipy.stats import norm

import divsbl
from divsbl.experiments.families import FAMILIES
from divsbl.experiments.material import FRAME, from_paths, read_material
from divsbl.experiments.studies import STUDIES
from divsbl.media.export import to_bytes, write_sound
from divsbl.problems.metrics import nmse


def test_a_sounds_frames_run_forwards():
    samples = np.linspace(0.1, 0.9, FRAME)[:, None] ** 2
    frame = read_material("audio", "a.wav", to_bytes(write_sound, divsbl.Audio(samples, 8000)))[0]
    expected = dct(samples[:, 0], norm="ortho")
    assert frame / frame[0] == pytest.approx(expected / expected[0], abs=1e-4)


def test_a_subfolder_does_not_hide_the_files_after_it(tmp_path, uploads):
    (tmp_path / "a").mkdir()
    shutil.copy(uploads / "clean.png", tmp_path / "b.png")
    assert list(from_paths("image", [tmp_path])[0]) == ["b.png"]


def test_families_have_the_stated_correlation_and_noise():
    problems = [FAMILIES["similar-neighbours"].problem(seed) for seed in range(5)]
    pairs = [np.corrcoef(p.phi[:, 1:].ravel(), p.phi[:, :-1].ravel())[0, 1] for p in problems]
    assert np.mean(pairs) == pytest.approx(0.85, abs=0.03)
    noisy = [FAMILIES["noisy"].problem(seed) for seed in range(60)]
    ratios = [np.var(p.y - p.phi @ p.x) / np.var(p.phi @ p.x) for p in noisy]
    assert -10 * np.log10(np.mean(ratios)) == pytest.approx(12, abs=0.5)


def test_the_starts_are_powers_of_ten():
    starts = {condition.labels["eta"] for condition in STUDIES["initialisation"].conditions}
    assert sorted(starts) == pytest.approx([0.1, 1, 10, 100, 1000, 10_000])


def stated(name, setting):
    return sorted({condition.settings[setting] for condition in STUDIES[name].conditions})


def test_the_studies_have_the_conditions_that_the_manual_states():
    expected = {
        "synthetic": ([80 / 162], [20], [6, 9]),
        "block-size": ([0.4], [20], [5, 10, 20, 50, 125]),
        "sample-rate": ([0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55], [20], [16]),
        "noise": ([0.25], [10, 15, 20, 25, 30, 35, 40, 45, 50], [16]),
        "phase-transition": ([0.2, 0.3, 0.4, 0.5, 0.6], [10, 20, 30, 40, 50], [16]),
        "images": ([0.5], [25], [8]),
        "ablation": ([80 / 162], [20], [9]),
    }
    for name, conditions in expected.items():
        assert (
            tuple(stated(name, key) for key in ("sample_rate", "snr", "block_size")) == conditions
        )
    shape = [stated("block-size", key) for key in ("length", "blocks", "block_length")]
    assert shape == [[500], [4], [25]]


def family(name, count=1):
    return [FAMILIES[name].problem(seed) for seed in range(count)]


def errors_in_spreads(problem):
    clean = problem.phi @ problem.x
    return (problem.y - clean) / clean.std()


@pytest.mark.parametrize(
    ("name", "shape", "snr"),
    [
        ("usual", (72, 144), 25),
        ("very-noisy", (72, 144), 3),
        ("regression", (240, 48), 10),
        ("few-rows", (28, 96), 25),
        ("dominant", (72, 144), 45),
        ("smear", (144, 144), 25),
    ],
)
def test_a_family_has_its_stated_size_and_snr(name, shape, snr):
    (p,) = family(name)
    assert p.phi.shape == shape
    assert 20 * np.log10((p.phi @ p.x).std() / p.noise_std) == pytest.approx(snr)


def test_the_families_matrices_are_as_described():
    mirrors, pools, cosines, common, smear, echo = (
        family(name)[0].phi
        for name in ("mirrors", "pools", "cosines", "common-factor", "smear", "echo")
    )
    assert set(mirrors.flat) == {0, 1} and mirrors.mean() == pytest.approx(0.5, abs=0.02)
    assert set(pools.flat) == {0, 1} and set(pools.sum(axis=0)) == {6}
    assert cosines @ cosines.T == pytest.approx(np.eye(72))
    assert np.corrcoef(common.T).mean() == pytest.approx(0.8, abs=0.06)
    assert smear[50, 47:54] == pytest.approx(norm.pdf(range(-3, 4), 0, 1.5) / norm.pdf(0, 0, 1.5))
    assert echo[49:53, 50] == pytest.approx([0, *(np.exp(-k / 6) * np.cos(k) for k in range(3))])
    lengths = np.linalg.norm(family("mixed-units")[0].phi, axis=0) / np.sqrt(72)
    assert set(np.log10(lengths).round()) == {-1, 0, 1}


def run_lengths(x):
    return np.diff(np.flatnonzero(np.diff(x != 0, prepend=False, append=False)))[::2].tolist()


def test_the_families_signals_are_as_described():
    usual = [run_lengths(p.x) for p in family("usual", 30)]
    assert {len(runs) for runs in usual} == {3}
    assert set(np.ravel(usual)) == set(range(5, 12))
    assert {len(run_lengths(p.x)) for p in family("regression", 5)} == {2}
    assert [np.count_nonzero(family(name)[0].x) for name in ("isolated", "few-rows")] == [10, 7]
    dominant = family("dominant")[0].x
    assert dominant[0] ** 2 / (dominant @ dominant) == pytest.approx(0.96, abs=0.005)
    spreads = np.std([p.x for p in family("decaying", 200)], axis=0)
    assert spreads[[0, 4, 36]] == pytest.approx([1, 1 / 2, 1 / 10], rel=0.15)


def test_the_families_faults_are_as_described():
    glitches = np.array([errors_in_spreads(p) for p in family("glitches", 30)])
    sizes = np.abs(glitches[np.abs(glitches) > 1])
    assert len(sizes) == 4 * 30 and (sizes.min(), sizes.max()) == pytest.approx((2, 8), abs=0.3)
    offsets = [errors_in_spreads(p).mean() for p in family("offset", 100)]
    assert (min(offsets), max(offsets)) == pytest.approx((0.5, 3), abs=0.15)


def test_the_ridge_peer_is_a_ridge_with_the_least_leave_one_out_error():
    (p,) = family("noisy")

    def fitted(penalty):
        return np.linalg.solve(p.phi.T @ p.phi + penalty * np.eye(144), p.phi.T)

    def left_out_error(penalty):
        hat = p.phi @ fitted(penalty)
        return np.sum(((p.y - hat @ p.y) / (1 - hat.diagonal())) ** 2)

    best = min(np.geomspace(1e-3, 1e5, 80), key=left_out_error)
    assert nmse(divsbl.solve(p.phi, p.y, "ridge").mean, fitted(best) @ p.y) < 0.01


@pytest.mark.parametrize("name", ["offset", "mixed-units", "glitches"])
def test_a_remedy_helps_the_lasso_and_is_off_unless_asked_for(name):
    (p,), remedy = family(name), FAMILIES[name].remedy
    plain, mended = (
        p.phi @ divsbl.solve(p.phi, p.y, "lasso", **options).mean
        for options in ({}, {remedy: True})
    )
    assert nmse(mended, p.phi @ p.x) < nmse(plain, p.phi @ p.x) / 2


def test_material_that_cannot_serve_is_refused_by_name(tmp_path, uploads):
    for samples, words in ((np.ones((FRAME - 1, 1)), "shorter"), (np.zeros((FRAME, 1)), "silent")):
        with pytest.raises(divsbl.InputError, match=f"a.wav: .*{words}"):
            read_material("audio", "a.wav", to_bytes(write_sound, divsbl.Audio(samples, 8000)))
    with pytest.raises(divsbl.InputError, match="Found no image files"):
        from_paths("image", [tmp_path])
    with pytest.raises(divsbl.InputError, match=r"clean\.png"):
        from_paths("audio", [uploads / "clean.png"])
