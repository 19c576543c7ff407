"""The Bayesian methods by message passing on large operators, beside SPGL1.

    python benchmarks/operators.py [--size 65536] [--methods divsbl-ep divsbl] [--operators blur]

M = N/4, 8% of x is non-zero in correlated runs, and the SNR is 25 dB. SPGL1 is told the noise, and
the others are not. Times are CPU seconds on one thread. "Held" is the share of the true non-zeros
within their 95% intervals.
"""

import argparse
import resource
import time
from unittest import mock

import numpy as np
import spgl1
from scipy import fft, signal, sparse
from scipy.sparse.linalg import LinearOperator
from threadpoolctl import threadpool_limits

import divsbl

OPERATORS = ("sparse", "filter", "cosines", "low-cosines", "blur")


def runs(n, rng):
    x = np.zeros(n)
    while np.count_nonzero(x) < 0.08 * n:
        for _ in range(1 + n // 20_000):
            length, r = rng.integers(5, 40), rng.uniform(0.3, 0.98)
            shocks = rng.standard_normal(length)
            shocks[1:] *= (1 - r * r) ** 0.5
            first = rng.integers(n - length)
            x[first : first + length] = rng.uniform(0.3, 3) * signal.lfilter([1], [1, -r], shocks)
    return x


def subsampled(transform, adjoint, rows, n):
    def backwards(u):
        full = np.zeros(n)
        full[rows] = u.ravel()
        return adjoint(full)

    return LinearOperator(
        (len(rows), n), lambda x: transform(x.ravel())[rows], backwards, dtype=float
    )


def operator(name, m, n, rng):
    if name == "sparse":
        places = rng.integers(m, size=8 * n), np.arange(8 * n) // 8
        return sparse.csr_array((rng.choice([-1.0, 1.0], 8 * n), places), (m, n))
    chance = 1 / (1 + 20 * np.arange(n) / n) if name == "low-cosines" else np.ones(n)
    rows = np.sort(rng.choice(n, m, replace=False, p=chance / chance.sum()))
    if name.endswith("cosines"):
        return subsampled(
            lambda x: fft.dct(x, norm="ortho"), lambda u: fft.idct(u, norm="ortho"), rows, n
        )
    if name == "blur":  # a Gaussian of two samples, of which every fourth is kept
        gain, rows = np.exp(-8 * (np.pi * fft.rfftfreq(n)) ** 2), np.arange(0, n, n // m)
    else:
        gain = fft.rfft(rng.standard_normal(n)) / n**0.5
    return subsampled(
        lambda x: fft.irfft(fft.rfft(x) * gain, n),
        lambda u: fft.irfft(fft.rfft(u) * gain.conj(), n),
        rows,
        n,
    )


def problem(name, n, seed, snr=25):
    rng = np.random.default_rng(seed)
    x, phi = runs(n, rng), operator(name, n // 4, n, rng)
    clean = phi @ x
    noise_std = clean.std() * 10 ** (-snr / 20)
    return phi, clean + noise_std * rng.standard_normal(len(clean)), x, noise_std


def compare(name, n, seed, methods):
    phi, y, x, noise_std = problem(name, n, seed)

    def show(method, estimate, seconds, rest=""):
        nmse = np.sum((estimate - x) ** 2) / np.sum(x**2)
        print(f"{name:12} {method:10} NMSE {nmse:.4f} {seconds:6.2f} s  {rest}", flush=True)

    started = time.process_time()
    # SPGL1 0.0.3 calls np.isreal(Φ).all(), which NumPy 2 no longer allows for an operator.
    with mock.patch.object(np, "isreal", lambda values: np.True_):
        estimate = spgl1.spg_bpdn(phi, y, noise_std * len(y) ** 0.5, iter_lim=300)[0]
    show("SPGL1", estimate, time.process_time() - started)
    for method in methods:
        started = time.process_time()
        result = divsbl.solve(phi, y, method, inference="passing")
        seconds = time.process_time() - started
        lower, upper = result.interval()
        held = np.mean(((lower <= x) & (x <= upper))[x != 0])
        rest = f"held {held:.0%}  {result.n_iter} rounds  {', '.join(result.diagnostics)}"
        show(method, result.mean, seconds, rest)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--size", type=int, default=65_536)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--methods", nargs="+", default=["divsbl-ep", "divsbl"])
    parser.add_argument("--operators", nargs="+", default=OPERATORS[:4], choices=OPERATORS)
    arguments = parser.parse_args()
    for method in arguments.methods:  # so that compiling is not timed
        divsbl.solve(*problem("sparse", 512, 0)[:2], method, inference="passing")
    with threadpool_limits(1):
        for name in arguments.operators:
            compare(name, arguments.size, arguments.seed, arguments.methods)
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main()
