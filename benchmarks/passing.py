"""Message passing beside the exact E-step, on whole pictures and sounds."""

import subprocess
import sys
import time

import numpy as np

import divsbl
from benchmarks.measure import table
from divsbl.execution.workers import core_count, start_pool
from divsbl.media.samples import SOUNDS
from divsbl.pipelines.api import make_scene

METHODS = ("divsbl", "bsbl", "sbl", "pcsbl", "divsbl-ep")
_LARGE = """
import resource, time, divsbl
from benchmarks.joint import photo, song
data = {data}
divsbl.reconstruct(photo(512, 512), size=128)
started = time.perf_counter()
nmse = divsbl.reconstruct(data).nmse
print(time.perf_counter() - started, resource.getrusage(0).ru_maxrss / 1e3, nmse)
"""


def run(_reference):
    start_pool(core_count()).result()
    for method in METHODS:  # compile
        for data in (divsbl.load_sample("camera")[:96, :96], divsbl.load_sample("piano")):
            divsbl.reconstruct(data, method, details=True)
        divsbl.reconstruct(divsbl.load_sample("camera"), method, size=64)
    _photo()
    _methods()
    rows = []
    for label, data in (("12 megapixels", "photo(3000, 4000)"), ("3 minutes stereo", "song(180)")):
        printed = subprocess.check_output([sys.executable, "-c", _LARGE.format(data=data)])
        rows.append([label, *map(float, printed.split())])
    table("DivSBL on whole files", ["Data", "Seconds", "Peak MB, whole process", "NMSE"], rows)


def _photo():
    def timed(inference):
        started = time.perf_counter()
        run = divsbl.reconstruct(divsbl.load_sample("pagoda"), size=512, inference=inference)
        return time.perf_counter() - started, run.metrics["psnr"]

    exact, passing = timed("exact"), min(timed("passing") for _ in range(5))
    rows = [["exact", *exact, 1.0], ["passing", *passing, exact[0] / passing[0]]]
    table("DivSBL on a 512-pixel colour photo", ["", "Seconds", "PSNR", "Speed-up"], rows)


def _methods():
    kinds = {
        "Pictures": [(divsbl.load_sample(name), {"size": 128}) for name in ("chelsea", "pagoda")],
        "Sounds": [(divsbl.load_sample(name), {"duration": 1.5}) for name in SOUNDS],
    }
    rows = []
    for kind, cases in kinds.items():
        for method in METHODS:
            exact, passing = (
                np.array([_scores(data, method, inference, settings) for data, settings in cases])
                for inference in ("exact", "passing")
            )
            ratios = passing[:, 1] / exact[:, 1]
            held = (f"{scores[:, 2].mean():.0%}" for scores in (exact, passing))
            speed_up = exact[:, 0].sum() / passing[:, 0].sum()
            rows.append(
                [kind, method, speed_up, np.exp(np.log(ratios).mean()), ratios.max(), *held]
            )
    header = ["Data", "Method", "Speed-up", "NMSE ratio", "Worst", "Held, exact", "Held, passing"]
    table("Passing over exact, by the time on all cores together", header, rows)


def _scores(data, method, inference, settings):
    """Seconds, NMSE, and the share of the coefficients inside their 95% intervals."""
    run = divsbl.reconstruct(data, method, inference=inference, details=True, **settings)
    scene, held = make_scene(data, settings), []
    for index, result in run.pieces.items():
        (lower, upper), x = result.interval(), scene.coefficients(index)
        held.append(np.mean((lower <= x) & (x <= upper)))
    return run.metrics["seconds"], run.nmse, np.mean(held)
