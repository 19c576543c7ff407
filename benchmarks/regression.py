"""`DivSBLRegressor` beside scikit-learn's `ARDRegression`, and x ≥ 0 beside clipping.

Means over eight heteroscedastic signals of 162 coefficients. Times are CPU seconds on one thread.
"""

import time

import numpy as np
from sklearn.linear_model import ARDRegression
from threadpoolctl import threadpool_limits

import divsbl
from divsbl.problems.metrics import nmse
from divsbl.sklearn import DivSBLRegressor

CASES = ((56, 20), (80, 10), (80, 25), (110, 40))  # M, and the SNR in dB
SEEDS = range(100, 108)


def problem(m, snr, seed, positive=False):
    x, rng = divsbl.generate_signal(seed=seed, positive=positive), np.random.default_rng(seed)
    phi = rng.standard_normal((m, len(x)))
    clean = phi @ x
    return phi, clean + clean.std() * 10 ** (-snr / 20) * rng.standard_normal(m), x


def regressors():
    for model in (ARDRegression(), DivSBLRegressor(), DivSBLRegressor("divsbl-ep")):
        model.fit(*problem(80, 25, 0)[:2])  # so that compiling is not timed
        for case in CASES:
            problems, started = [problem(*case, seed) for seed in SEEDS], time.process_time()
            error = np.mean([nmse(model.fit(phi, y).coef_, x) for phi, y, x in problems])
            seconds = (time.process_time() - started) / len(SEEDS)
            print(f"{model!s:36} {case!s:10} NMSE {error:.4f}  {seconds:.3f} s")


def bounds():
    for method in ("divsbl", "divsbl-ep", "bsbl", "sbl"):
        for case in CASES:
            bounded = clipped = 0
            for phi, y, x in (problem(*case, seed, positive=True) for seed in SEEDS):
                bounded += nmse(divsbl.solve(phi, y, method, nonnegative=True).mean, x)
                clipped += nmse(divsbl.solve(phi, y, method).mean.clip(0), x)
            print(f"{method:10} {case!s:10} NMSE with x ≥ 0 over clipped: {bounded / clipped:.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        regressors()
        bounds()
