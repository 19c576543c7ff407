"""Our solvers beside the floor and their peers, on one BLAS thread."""

from functools import partial

import numpy as np
from scipy.linalg.blas import dsyrk, dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri
from threadpoolctl import threadpool_limits

import divsbl
from benchmarks import peers
from benchmarks.accuracy import runs_problem
from benchmarks.dense import dense_divsbl
from benchmarks.measure import audio_problems, race, table
from divsbl.problems.metrics import nmse

SIZE, ROUNDS = 16, 50
UNPRUNED = {"adapt_start": False, "prune_threshold": 0, "tol": 0, "max_iter": ROUNDS}


def run(reference):
    import skglm  # noqa: F401  (loads its BLAS before the limit is set)

    problems = audio_problems(reference)
    with threadpool_limits(1):
        _rounds(problems[0])
        _vectors()
        _solves(problems)
        _convex(problems)


def _floor(phi):
    """One syrk, potrf, trtri and trmm, on a Φ in C order."""
    gram = dsyrk(1.0, phi.T, trans=1, lower=1)
    factor = dpotrf(gram, lower=1, clean=0, overwrite_a=1)[0]
    inverse = dtrtri(factor, lower=1, overwrite_c=1)[0]
    return dtrmm(1.0, inverse, phi.T, side=1, lower=1, trans_a=1)


def _vectors():
    """The first rounds of each method, in which nothing is pruned yet."""
    phi, y, _ = runs_problem(0, rows=36, vectors=8, fourier=False)
    rounds, rows = 8, []
    for method in ("divsbl", "divsbl-ep", "bsbl", "pcsbl", "sbl"):
        run_on = partial(divsbl.solve, phi, method=method, tol=0, max_iter=rounds)
        outcomes = race({1: partial(run_on, y[:, 0]), 8: partial(run_on, y)}, repeats=20)
        one, eight = (1e3 * outcomes[count][0] / rounds for count in (1, 8))
        rows.append([method, one, eight, eight / one])
    table("A round at 36 × 150", ["", "ms, one vector", "ms, eight", "Ratio"], rows)


def _rounds(p):
    phi, frames = np.ascontiguousarray(p.phi), 10
    sound = divsbl.Audio(divsbl.load_sample("guitar").samples[: 480 * frames], 16_000)
    outcomes = race(
        {
            "Floor": lambda: sum(_floor(phi) is None for _ in range(ROUNDS)),
            "One problem": lambda: nmse(
                divsbl.solve(p.phi, p.y, block_size=SIZE, **UNPRUNED).mean, p.x
            ),
            "Ten frames, measured and reassembled": lambda: (
                divsbl.reconstruct(sound, sample_rate=0.25, workers=1, options=UNPRUNED).nmse
            ),
        }
    )
    each = [
        seconds / ROUNDS / count
        for (seconds, _, _), count in zip(outcomes.values(), (1, 1, frames), strict=True)
    ]
    rows = [
        [name, 1e3 * seconds, seconds / each[0], error or "–", mb]
        for (name, (_, error, mb)), seconds in zip(outcomes.items(), each, strict=True)
    ]
    table("An unpruned DivSBL round at 120 × 480", ["", "ms", "× floor", "NMSE", "Peak MB"], rows)


def _over(problems, estimate):
    return lambda: [estimate(p) for p in problems]


def _row(name, outcome, problems):
    seconds, estimates, mb = outcome
    error = float(np.mean([nmse(x, p.x) for x, p in zip(estimates, problems, strict=True)]))
    return [name, 1e3 * seconds / len(problems), error, mb]


def _solves(problems):
    def ours(method):
        return _over(problems, lambda p: divsbl.solve(p.phi, p.y, method, block_size=SIZE).mean)

    outcomes = race({method: ours(method) for method in divsbl.METHODS if method != "horseshoe"})
    outcomes |= race(
        {
            "horseshoe": ours("horseshoe"),
            "Dense Algorithm 1": _over(problems, lambda p: dense_divsbl(p.phi, p.y, SIZE, 6e-3)[0]),
            "ARDRegression": _over(problems, lambda p: peers.sklearn_ard(p.phi, p.y).coef_),
        },
        repeats=1,
    )
    table(
        "A default solve at 120 × 480",
        ["", "ms", "NMSE", "Peak MB"],
        (_row(name, outcome, problems) for name, outcome in outcomes.items()),
    )
    pairs = (("divsbl", "Dense Algorithm 1"), ("divsbl-ep", "divsbl"), ("sbl", "ARDRegression"))
    table(
        "Speed-ups",
        ["", "Against", "Times faster"],
        ([a, b, outcomes[b][0] / outcomes[a][0]] for a, b in pairs),
    )


def _convex(problems):
    share = 0.02

    def bound(p):
        return p.noise_std * np.sqrt(len(p.y))

    outcomes = race(
        {
            "group-lasso": _over(
                problems,
                lambda p: (
                    divsbl.solve(p.phi, p.y, "group-lasso", block_size=SIZE, penalty=share).mean
                ),
            ),
            "skglm": _over(
                problems, lambda p: peers.skglm_group_lasso(p.phi, p.y, SIZE, share, 1e-6)
            ),
            "group-bpdn": _over(
                problems,
                lambda p: (
                    divsbl.solve(
                        p.phi, p.y, "group-bpdn", block_size=SIZE, noise_std=p.noise_std
                    ).mean
                ),
            ),
            "spgl1": _over(
                problems, lambda p: peers.spgl1_group_bpdn(p.phi, p.y, SIZE, bound(p), 1e-4)
            ),
        }
    )
    rows = []
    for name, outcome in outcomes.items():
        lasso = name in ("group-lasso", "skglm")
        objectives = [
            peers.lasso_objective(p.phi, p.y, x, SIZE, share)
            if lasso
            else peers.group_norms(x, SIZE).sum()
            for x, p in zip(outcome[1], problems, strict=True)
        ]
        rows.append([*_row(name, outcome, problems), f"{np.mean(objectives):.6f}"])
    table(
        "Convex solvers at a given penalty or bound",
        ["", "ms", "NMSE", "Peak MB", "Objective"],
        rows,
    )
