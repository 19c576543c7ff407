"""The scene methods: `python -m benchmarks.joint [PARTS]` prints Markdown tables."""

import math
import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from pathlib import Path

import click
import numpy as np
import skimage.data
from scipy.ndimage import uniform_filter
from scipy.signal import resample_poly
from scipy.stats import spearmanr
from skimage.restoration import inpaint_biharmonic

import divsbl
from benchmarks.measure import table
from divsbl.execution.workers import core_count
from divsbl.media.samples import PHOTOS, SOUNDS
from divsbl.pipelines.api import make_scene
from divsbl.problems.metrics import psnr

# Pictures that ship with scikit-image and had no part in choosing the method's constants.
UNSEEN = ("ihc.png", "retina.jpg", "hubble_deep_field.jpg", "clock_motion.png", "cell.png",
          "page.png", "text.png", "moon.png", "grass.png", "gravel.png")  # fmt: skip
SMALL = {"size": 128, "grey": True}
METHODS = ("least-norm", "divsbl", "linear", "divsbl-ep", "tv", "joint")
HERTZ = 44_100


def unseen():
    return [divsbl.load_image(Path(skimage.data.__file__).with_name(name)) for name in UNSEEN]


def bundled():
    return [divsbl.load_sample(name) for name in PHOTOS]


def mean_psnr(pictures, method, **settings):
    runs = (
        divsbl.reconstruct(picture, method, inference="exact", **settings) for picture in pictures
    )
    return np.mean([run.metrics["psnr"] for run in runs])


def decibels(pictures, methods, **settings):
    """The mean PSNR of each method, and last that of joint without its pass over patches."""
    scores = [mean_psnr(pictures, method, **settings) for method in methods]
    scores.append(mean_psnr(pictures, "joint", options={"patches": "off"}, **settings))
    return [f"{score:.2f}" for score in scores]


def reference_pictures(folder):
    """The two published settings, on the folder's images/*.png or else the bundled pictures."""
    pictures = bundled()
    if folder:
        pictures = [divsbl.load_image(path) for path in sorted(folder.glob("images/*.png"))]
    header = ["Setting", *METHODS, "joint, patches off"]
    table("Mean PSNR (dB)", header, [["128², defaults", *decibels(pictures, METHODS, **SMALL)]])
    clean = {"size": 256, "grey": True, "tile": 32, "snr": math.inf}
    fast = ("linear", "tv", "joint")
    row = ["256², 32 × 32 tiles, no noise", *decibels(pictures, fast, **clean)]
    table("Mean PSNR (dB)", ["Setting", *fast, "joint, patches off"], [row])


def other_pictures(folder):
    """Rates and noise levels, tile borders, and missing pixels."""
    methods = ("linear", "divsbl-ep", "tv", "joint")
    groups = {"unseen": unseen(), "bundled": bundled()}
    rows = (
        [name, rate, snr, *decibels(pictures, methods, sample_rate=rate, snr=snr, **SMALL)]
        for name, pictures in groups.items()
        for rate, snr in ((0.1, 15), (0.25, 20), (0.5, 25))
    )
    table("Mean PSNR (dB)", ["Pictures", "M/N", "SNR", *methods, "joint, patches off"], rows)
    rows = (
        [method, np.mean([border_ratio(picture, method) for picture in bundled()])]
        for method in methods
    )
    table("Steps at tile borders over steps elsewhere, M/N = 0.25", ["Method", "Ratio"], rows)
    rows = (
        [name, rate, f"{np.mean([biharmonic(picture, rate) for picture in pictures]):.2f}",
         *decibels(pictures, ("tv", "joint"), sensing="missing", sample_rate=rate, **SMALL)]
        for name, pictures in groups.items()
        for rate in (0.2, 0.5)
    )  # fmt: skip
    header = ["Pictures", "Kept", "biharmonic", "tv", "joint", "joint, patches off"]
    table("Missing pixels: mean PSNR (dB)", header, rows)


def border_ratio(picture, method):
    """The mean step of the error between columns, at the borders of tiles over elsewhere."""
    settings = {"sample_rate": 0.25, **SMALL}
    truth = make_scene(picture, settings).truth
    error = divsbl.reconstruct(picture, method, **settings).estimate - truth
    steps = np.abs(np.diff(error, axis=1)).mean(axis=0)
    at_border = np.arange(len(steps)) % 16 == 15
    return float(steps[at_border].mean() / steps[~at_border].mean())


def biharmonic(picture, rate):
    scene = make_scene(picture, {"sensing": "missing", "sample_rate": rate, **SMALL})
    measured = scene.observe()
    known = scene.cutting.join_all(measured.operator.adjoint(np.ones_like(measured.y)))
    return psnr(inpaint_biharmonic(scene.damaged(), known == 0).clip(0, 1), scene.truth)


def sounds(folder):
    def row(name, rate, snr):
        least, linear, ep, joint = (
            divsbl.reconstruct(divsbl.load_sample(name), method, sample_rate=rate, snr=snr).nmse
            for method in ("least-norm", "linear", "divsbl-ep", "joint")
        )
        return [name, rate, snr, least, linear, ep, joint, joint / ep]

    header = ["Sound", "M/N", "SNR", "least-norm", "linear", "divsbl-ep", "joint", "joint over EP"]
    conditions = (0.5, 25), (0.25, 20)
    table("NMSE", header, (row(name, *pair) for pair in conditions for name in SOUNDS))


def uncertainty(folder):
    def row(label, data, **settings):
        scores = []
        for item in data:
            run = divsbl.reconstruct(item, "joint", details=True, **settings)
            error = run.estimate - make_scene(item, settings).truth
            nearby = uniform_filter(error**2, 5).ravel()
            held = np.mean(np.abs(error) <= 1.96 * run.std)
            scores.append([100 * held, spearmanr(run.std.ravel()[::7], nearby[::7]).statistic])
        return [label, *np.mean(scores, axis=0)]

    pictures, sound = unseen(), [divsbl.load_sample(name) for name in SOUNDS]
    rows = [
        row("Pictures", pictures, size=256),
        row("Pictures, M/N = 0.1 at 15 dB", pictures, size=256, sample_rate=0.1, snr=15),
        row("Pictures, no noise", pictures, size=256, snr=math.inf),
        row("Pictures, mirrors", pictures, size=256, sensing="binary"),
        row("Pictures, missing", pictures, size=256, sensing="missing"),
        row("Sounds", sound),
        row("Sounds, no noise", sound, snr=math.inf),
        row("Sounds, missing", sound, sensing="missing"),
    ]
    table("Uncertainty of joint", ["Data", "In the 95% interval (%)", "Rank correlation"], rows)


def photo(height, width):
    """The 512-pixel astronaut, repeated. It has more detail in each tile than a phone's photo."""
    tile = skimage.data.astronaut().astype(np.float32) / 255
    return np.pad(tile, [(0, height - 512), (0, width - 512), (0, 0)], "symmetric")


def song(seconds):
    """The bundled sounds in turn, in stereo at 44.1 kHz."""
    parts = np.concatenate([divsbl.load_sample(name).samples[:, 0] for name in SOUNDS])
    left = np.resize(resample_poly(parts, 441, 160), round(seconds * HERTZ))
    return divsbl.Audio(np.column_stack([left, left[::-1]]).astype(np.float32), HERTZ)


def timed(data, method):
    """Wall seconds and CPU seconds of this process, end to end, and the run."""
    wall, cpu = time.perf_counter(), time.process_time()
    run = divsbl.reconstruct(data, method)
    return time.perf_counter() - wall, time.process_time() - cpu, run


def products_alone(data, rounds):
    """CPU seconds of one product with V and one with Vᵀ a round, in single precision."""
    scene, pieces = make_scene(data, {}), 2048
    right, samples = np.ones((scene.m, scene.n), "f"), np.ones((pieces, scene.n), "f")
    once = min(timeit.repeat(lambda: samples @ right.T @ right, number=1, timer=time.process_time))
    return once * rounds * scene.count / pieces


def speed(folder):
    divsbl.reconstruct(photo(512, 512), "joint", size=160)  # compile

    def large(label, data):
        wall, cpu, run = timed(data, "joint")
        rounds, each = run.metrics["rounds"], 1e6 * cpu / run.estimate.size
        return [label, wall, each, rounds, cpu / products_alone(data, rounds)]

    rows = [large("12 megapixels", photo(3000, 4000)), large("3 minutes stereo", song(180))]
    header = ["Data", "Seconds", "CPU µs a value", "Rounds", "CPU over the two products"]
    table("Joint on whole files", header, rows)
    table("First use of joint", ["Compilation (CPU seconds)"], [[compilation_seconds()]])


def compilation_seconds():
    """What the first picture costs beyond the second, with an empty cache, after DivSBL has run."""
    program = """
import time, divsbl
picture, marks = divsbl.load_sample("camera"), []
for method in ("divsbl", "joint", "joint"):
    divsbl.reconstruct(picture, method, size=16, workers=1)
    marks.append(time.process_time())
print(2 * marks[1] - marks[0] - marks[2])
"""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        return float(subprocess.check_output([sys.executable, "-c", program], env=environment))


def memory(folder):
    def row(label, data):
        tracemalloc.start()
        output = divsbl.reconstruct(data, "joint").estimate.nbytes
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return [label, output / 1e6, (peak - output) / 1e6]

    divsbl.reconstruct(photo(512, 512), "joint", size=32)  # compile
    rows = [
        row("1.2 megapixels", photo(950, 1264)),
        row("12 megapixels", photo(3000, 4000)),
        row("18 s stereo", song(18)),
        row("3 minutes stereo", song(180)),
    ]
    table("Peak MB of arrays", ["Data", "Output", "Beyond input and output"], rows)


PARTS = {
    "reference": reference_pictures,
    "pictures": other_pictures,
    "sounds": sounds,
    "uncertainty": uncertainty,
    "speed": speed,
    "memory": memory,
}


def run(reference):
    for part in PARTS.values():
        part(reference)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option(
    "--reference",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder with images/*.png. Without it, the bundled pictures are used.",
)
def main(parts, reference):
    """Print the measurements as Markdown tables: all PARTS, or the named ones."""
    print(f"{core_count()} cores")
    for name in parts or PARTS:
        PARTS[name](reference)


if __name__ == "__main__":
    main()
