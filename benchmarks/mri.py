"""Simulated MRI beside BART, whose weight is chosen by the truth. It needs `bart` on the PATH."""

import os
import shutil
import subprocess
import tempfile
import timeit
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import skimage.data

import divsbl
from benchmarks.measure import table
from divsbl.execution.workers import core_count
from divsbl.pipelines.api import make_scene
from divsbl.problems.metrics import psnr
from divsbl.problems.sensing.kspace import PATTERNS

# They ship with scikit-image, and had no part in choosing the constants.
UNSEEN = ("brick.png", "coins.png", "ihc.png", "retina.jpg")
MRI = {"sensing": "mri", "sample_rate": 0.25}
_BART_PRIORS = ("-i 100 -R W:3:0:{}", "-i 200 -R T:3:0:{}")
_BART_WEIGHTS = {35: (0.002, 0.005, 0.012), np.inf: (0.0001, 0.0005, 0.002)}


def run(_reference):
    if not shutil.which("bart"):
        print("\nThe MRI benchmark needs the program bart.")
        return
    folder = Path(skimage.data.__file__).parent
    loaded = (divsbl.load_image(folder / name) for name in UNSEEN)
    pictures = [make_scene(each, {"size": 192, "grey": True}).truth[:144] for each in loaded]
    rows = []
    for snr in _BART_WEIGHTS:
        for pattern in PATTERNS:
            settings = MRI | {"snr": snr, "pattern": pattern}
            with ThreadPoolExecutor(core_count()) as threads:
                scores = np.mean(
                    list(threads.map(_scores, pictures, [settings] * len(pictures))), axis=0
                )
            rows.append([pattern, snr, *(f"{s:.1f}" for s in scores), scores[-1] - scores[1]])
    rows.append(["Mean", *[""] * 5, float(np.mean([row[-1] for row in rows]))])
    header = ["Pattern", "SNR", "Zero-filled", "BART", "tv", "joint", "joint over BART"]
    table("Mean PSNR with a quarter of k-space", header, rows)

    head, phantom = map(divsbl.load_sample, ("head", "phantom"))
    methods = ("least-norm", "divsbl", "bsbl", "divsbl-ep", "tv", "joint")
    row = [divsbl.reconstruct(head, method, snr=35, **MRI).metrics["psnr"] for method in methods]
    table("The head slice by lines, at 35 dB: PSNR", methods, [row])
    seconds = timeit.repeat(lambda: divsbl.reconstruct(phantom, "joint", **MRI), number=1)
    table("Joint on 256 × 256", ["Seconds"], [[min(seconds)]])


def _scores(picture, settings):
    scene = make_scene(picture, settings)
    ours = (divsbl.reconstruct(picture, method, **settings).estimate for method in ("tv", "joint"))
    zero_filled, *rest = (psnr(x.clip(0, 1), picture) for x in (scene.damaged(), *ours))
    return zero_filled, max(_by_bart(scene, _BART_WEIGHTS[settings["snr"]])), *rest


def _by_bart(scene, weights):
    """The PSNR of each of BART's two priors at each weight, with the picture known to be real."""
    observed = scene.observe()
    k = np.fft.fftshift(observed.operator.filled(observed.y)[0].T)
    k *= (-1.0) ** np.add.outer(*(np.arange(side) - side // 2 for side in k.shape))
    with tempfile.TemporaryDirectory() as folder:
        for name, values in (("k", k), ("coil", np.ones_like(k))):
            Path(folder, f"{name}.hdr").write_text(f"# Dimensions\n{k.shape[0]} {k.shape[1]}\n")
            values.astype(np.complex64).T.tofile(Path(folder, f"{name}.cfl"))
        for prior in _BART_PRIORS:
            for weight in weights:
                command = f"bart pics -d0 -w 1 -c {prior.format(weight)} k coil x".split()
                one_thread = os.environ | {"OMP_NUM_THREADS": "1"}
                subprocess.run(command, cwd=folder, env=one_thread, check=True, capture_output=True)
                found = np.fromfile(Path(folder, "x.cfl"), np.complex64).reshape(k.shape[::-1])
                yield psnr(found.T.real.clip(0, 1), scene.truth)
