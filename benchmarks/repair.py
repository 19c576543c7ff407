"""Repair beside its peers, on data that its constants were not chosen on.

Usage: python -m benchmarks.repair [SECTION ...] [--sounds FOLDER]. It needs the `benchmarks` extra,
and Debian's sonic-pi-samples for the sounds.
"""

import time
from pathlib import Path

import av
import click
import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.signal import fftconvolve, get_window, resample_poly

import divsbl
from benchmarks.measure import table, watched
from divsbl.pipelines.repair_examples import scratches

SOUNDS = ("ambi_choir", "guit_em9", "loop_amen_full", "bass_voxy_c", "perc_bell", "misc_crow")
RATE = 16_000


def decibels(reference, error):
    return float(10 * np.log10(np.sum(reference**2) / np.sum(error**2)))


def held(fixed, truth):
    return float(np.mean((abs(fixed.estimate - truth) <= 1.96 * fixed.std)[fixed.damaged]))


def excerpts(folder):
    for name in SOUNDS:
        sound = divsbl.load_audio(folder / f"{name}.flac")
        samples = resample_poly(sound.samples[:, 0].astype(float), RATE, sound.rate)[: 2 * RATE]
        yield samples / abs(samples).max()


def adeclip(samples):
    """FFmpeg's declipper at its defaults, on a sound that is clipped at full scale."""
    graph = av.filter.Graph()
    source = graph.add_abuffer(format="dblp", sample_rate=RATE, layout="mono")
    graph.link_nodes(source, graph.add("adeclip"), graph.add("abuffersink")).configure()
    frame = av.AudioFrame.from_ndarray(np.pad(samples, (0, RATE))[None], "dblp", "mono")
    frame.sample_rate, frame.pts = RATE, 0
    graph.push(frame)
    parts = []
    while sum(map(len, parts)) < len(samples):
        parts.append(graph.pull().to_ndarray()[0])
    return np.concatenate(parts)[: len(samples)]


def janssen(samples, firsts, length, order=256, context=1024):
    """Janssen, Veldhuis and Vries (1986): fit an autoregression and the gap to it, in turns."""
    filled = samples.copy()
    for first in firsts:
        part, gap = filled[first - context : first + length + context], np.s_[context:-context]
        for _ in range(20):
            tapered = part * get_window("hann", len(part))
            lags = fftconvolve(tapered, tapered[::-1])[len(part) - 1 :][: order + 1]
            lags[0] *= 1 + 1e-9
            whitener = np.append(1, -solve_toeplitz(lags[:-1], lags[1:]))
            precision = np.convolve(whitener, whitener[::-1])
            part[gap] = 0
            row = np.pad(precision[order:], (0, length))[:length]
            part[gap] = -solve_toeplitz(row, np.convolve(part, precision, "same")[gap])
    return filled


def clipping(folder):
    def scores(truth, share):
        limit = np.quantile(abs(truth), 1 - share)
        clipped = truth.clip(-limit, limit)
        fixed = divsbl.repair(divsbl.Audio(clipped, RATE))
        guesses = adeclip(clipped / limit) * limit, fixed.estimate
        return [*(decibels(clipped - truth, x - truth) for x in guesses), held(fixed, truth)]

    rows = (
        [f"{share:.0%}", *np.mean([scores(x, share) for x in excerpts(folder)], axis=0)]
        for share in (0.03, 0.15)
    )
    table("Clipping: gain in dB", ["Clipped", "adeclip", "Ours", "Band held"], rows)


def dropouts(folder):
    def scores(truth, length):
        firsts = np.arange(1500, len(truth) - 1500, 2700)
        gaps = firsts[:, None] + np.arange(length)
        hurt = truth.copy()
        hurt[gaps] = 0
        fixed = divsbl.repair(divsbl.Audio(hurt, RATE), hurt != truth)
        guesses = janssen(hurt, firsts, length), fixed.estimate
        means = [np.mean([decibels(truth[g], (x - truth)[g]) for g in gaps]) for x in guesses]
        return [*means, held(fixed, truth)]

    rows = (
        [f"{ms} ms", *np.mean([scores(x, ms * RATE // 1000) for x in excerpts(folder)], axis=0)]
        for ms in (2, 10, 20)
    )
    table("Dropouts: mean dB within a gap", ["Length", "Janssen", "Ours", "Band held"], rows)


def pictures(_):
    import cv2
    from skimage import data
    from skimage.restoration import inpaint_biharmonic

    photos = {
        "rocket": data.rocket()[130:322, 230:422],
        "motorcycle": data.stereo_motorcycle()[0][150:342, 300:492],
        "pagoda": np.rint(255 * divsbl.load_sample("pagoda")[100:292, 100:292]).astype(np.uint8),
        "brick": data.brick()[:192, :192],
        "coins": data.coins()[:192, :192],
        "grass": data.grass()[:192, :192],
    }
    rows = []
    for seed, (name, pixels) in enumerate(photos.items()):
        mask, truth = scratches(pixels.shape, seed), pixels / 255
        hurt, by_fsr = pixels.copy(), np.zeros_like(pixels)
        hurt[mask] = 0
        cv2.xphoto.inpaint(hurt, np.uint8(255) * ~mask, by_fsr, cv2.xphoto.INPAINT_FSR_FAST)
        fixed = divsbl.repair(hurt / 255, mask)
        plain = inpaint_biharmonic(hurt / 255, mask, channel_axis=2 if hurt.ndim == 3 else None)
        guesses = plain, by_fsr / 255, fixed.estimate
        psnr = [-10 * np.log10(np.mean((x - truth)[mask] ** 2)) for x in guesses]
        rows.append([name, *psnr, held(fixed, truth)])
    rows.append(["Mean", *np.mean([row[1:] for row in rows], axis=0)])
    header = ["Picture", "Biharmonic", "FSR, fast", "Ours", "Band held"]
    table("Scratches: PSNR within the damage", header, rows)


def series(_):
    time = np.arange(1500)
    kinds = {
        "Cycles": lambda rng, noise: (
            3 * np.sin(2 * np.pi * time / rng.uniform(20, 60))
            + np.sin(2 * np.pi * time / rng.uniform(7, 170) + 1)
            + 0.2 * noise
        ),
        "Trend": lambda rng, noise: rng.uniform(0.01, 0.2) * time + 1e-5 * time**2 + 0.3 * noise,
        "Random walk": lambda _, noise: noise.cumsum(),
        "Noise": lambda _, noise: noise,
    }

    def scores(make, seed):
        rng, lost = np.random.default_rng(100 + seed), time >= 1485
        truth = make(rng, rng.standard_normal(len(time)))
        for first in rng.integers(0, 1450, 5):
            lost[first : first + rng.integers(5, 50)] = True
        fixed, line = divsbl.repair(truth, lost), np.interp(time, time[~lost], truth[~lost])
        ratio = np.linalg.norm(fixed.estimate - truth) / np.linalg.norm(line - truth)
        return ratio, held(fixed, truth)

    rows = []
    for name, make in kinds.items():
        ratios, shares = np.transpose([scores(make, seed) for seed in range(8)])
        rows.append([name, np.median(ratios), ratios.max(), shares.mean()])
    header = ["Series", "Median", "Worst", "Band held"]
    table("Gaps: RMS error over a straight line's", header, rows)


def speed(folder):
    music = [divsbl.load_audio(folder / f"{name}.flac").samples for name in SOUNDS[:3]]
    song = np.resize(np.vstack([x / x.std() / 10 for x in music]), (180 * 44_100, 2))
    limit = np.quantile(abs(song), 0.99)
    photo = np.tile(divsbl.load_sample("pagoda"), (8, 8, 1))[:3000, :4000].copy()
    stroke = np.zeros(photo.shape[:2], bool)
    for step in range(600):
        stroke[1000 + step // 2 :][:12, 1500 + step] = True
    jobs = {
        "A stroke of 600 × 12 pixels on 12 megapixels": (photo, stroke),
        "Three minutes of stereo, 1% clipped": (divsbl.Audio(song.clip(-limit, limit), 44_100),),
    }
    divsbl.repair(photo[990:1050, 1490:1550], stroke[990:1050, 1490:1550])  # loads the kernels
    rows = []
    for name, arguments in jobs.items():
        started = time.process_time()
        with watched() as found:
            divsbl.repair(*arguments)
        rows.append([name, found["seconds"], time.process_time() - started, found["mb"]])
    table("Speed", ["Job", "Seconds", "CPU seconds", "Peak MB of the process"], rows)


SECTIONS = {run.__name__: run for run in (clipping, dropouts, pictures, series, speed)}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--sounds", type=click.Path(path_type=Path), default="/usr/share/sonic-pi/samples")
def main(sections, sounds):
    for name in sections or SECTIONS:
        SECTIONS[name](sounds)


if __name__ == "__main__":
    main()
