"""Cores, length and size, with the exact E-step."""

import subprocess
import sys
import time

import numpy as np

import divsbl
from benchmarks.measure import table, watched
from divsbl.execution.workers import core_count, start_pool

_ALONE = """
import sys, time, divsbl
picture = divsbl.load_sample("astronaut")
divsbl.reconstruct(picture, size=32, workers=1)
print(flush=True); sys.stdin.readline()
started = time.perf_counter()
divsbl.reconstruct(picture, workers=1, inference="exact")
print(time.perf_counter() - started)
"""
_LARGE = """
import resource, time, numpy as np, divsbl
x = divsbl.generate_signal(length=5000, blocks=20, block_length=25)
rng = np.random.default_rng(0)
phi = rng.standard_normal((1500, 5000))
y = phi @ x
y += 0.1 * y.std() * rng.standard_normal(1500)
started = time.perf_counter()
error = divsbl.solve(phi, y, {method!r}, block_size=16).mean - x
print(time.perf_counter() - started, error @ error / (x @ x), resource.getrusage(0).ru_maxrss / 1e3)
"""


def run(_reference):
    large = [
        [
            method,
            *map(
                float,
                subprocess.check_output(
                    [sys.executable, "-c", _LARGE.format(method=method)]
                ).split(),
            ),
        ]
        for method in ("divsbl", "divsbl-ep")
    ]
    table("N = 5,000 and M = 1,500", ["", "s", "NMSE", "Peak MB, whole process"], large)
    start_pool(core_count()).result()
    divsbl.reconstruct(divsbl.load_sample("astronaut"), "divsbl-ep", size=200, inference="exact")
    _cores()
    _length()


def _timed(data, method="divsbl"):
    with watched() as found:
        error = divsbl.reconstruct(data, method, inference="exact").nmse
    return [found["seconds"], error, found["mb"]]


def _independent_seconds():
    """For one picture each, in as many single-threaded processes as there are cores."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    processes = [
        subprocess.Popen([sys.executable, "-c", _ALONE], **pipes) for _ in range(core_count())
    ]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    return np.mean([float(process.communicate()[0]) for process in processes])


def _cores():
    alone, pooled = [], []
    for _ in range(3):
        alone.append(_independent_seconds() / core_count())
        time.sleep(0.2)
        pooled.append(_timed(divsbl.load_sample("astronaut")))
    row = ["384 × 384 colour", min(alone), *min(pooled), f"{min(alone) / min(pooled)[0]:.0%}"]
    table(
        "All cores",
        ["", "Independent processes, s a picture", "Pool, s", "NMSE", "Peak MB", "Efficiency"],
        [row],
    )


def _length():
    speech, picture = divsbl.load_sample("speech").samples[:47_520], divsbl.load_sample("camera")
    rows = []
    for name, method, repeated in (
        (
            "2.97 s of 16 kHz speech",
            "divsbl-ep",
            lambda k: divsbl.Audio(np.tile(speech, (k, 1)), 16_000),
        ),
        ("384 × 384 grey", "divsbl", lambda k: np.tile(picture, (k, 1))),
    ):
        once, tenfold = (
            sorted(_timed(repeated(1), method) for _ in range(3))[1],
            _timed(repeated(10), method),
        )
        rows += [
            [f"{name}, {method}", *once, ""],
            ["Ten times as much", *tenfold, tenfold[0] / once[0]],
        ]
    table("Length", ["", "s", "NMSE", "Peak MB", "× time"], rows)
