import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import divsbl
from benchmarks.dense import dense_divsbl, toeplitz_corrected
from divsbl.problems.metrics import nmse
from divsbl.solvers.divsbl.steps import common_correlation, diversify
from divsbl.solvers.inference.blocks import Blocks


def reference_errors(reference, key, method, **options):
    """Our mean NMSE on the fixture, and that of the authors' output under `key`."""
    ours, theirs = [], []
    for phi, y, x, noise, output in zip(
        *(reference[name] for name in ("phi", "y", "x", "noise_std", key)), strict=True
    ):
        told = {"noise_std": noise} if "known_noise" in key else {}
        ours.append(nmse(divsbl.solve(phi, y, method, block_size=9, **told, **options).mean, x))
        theirs.append(nmse(output, x))
    return np.mean(ours), np.mean(theirs)


def test_the_tenth_round_is_the_authors(reference):
    for phi, y, expected in zip(
        reference["phi"], reference["y"], reference["divsbl_10"], strict=True
    ):
        result = divsbl.solve(
            phi, y, block_size=9, preset="reference", prune_threshold=0.01, max_iter=10
        )
        assert result.mean == pytest.approx(expected, abs=1e-8)
        assert (result.n_iter, result.converged) == (10, False)


def test_the_full_reference_run_is_the_authors(reference):
    ours, theirs = reference_errors(reference, "divsbl", "divsbl", preset="reference")
    assert ours == pytest.approx(theirs, rel=0.02)


@pytest.mark.parametrize(
    ("key", "method"), [("bsbl", "bsbl"), ("sbl", "sbl"), ("pcsbl_known_noise", "pcsbl")]
)
def test_baselines_are_as_good_as_the_published_programs(reference, key, method):
    ours, theirs = reference_errors(reference, key, method)
    assert ours <= 1.1 * theirs


@pytest.mark.parametrize(("kind", "size"), [("homoscedastic", 6), ("heteroscedastic", 9)])
def test_defaults_match_a_hand_set_threshold(problem, kind, size):
    problems = [problem(kind, seed) for seed in range(25)]
    default, by_hand = (
        np.mean(
            [nmse(divsbl.solve(p.phi, p.y, block_size=size, **options).mean, p.x) for p in problems]
        )
        for options in ({}, {"preset": "reference", "prune_threshold": 0.01})
    )
    assert default <= 1.1 * by_hand


def assert_same(result, dense, rel=1e-6):
    mean, std, gamma, noise, _ = dense
    for ours, theirs in ((result.mean, mean), (result.std, std), (result.gamma, gamma)):
        assert ours == pytest.approx(theirs, abs=rel * np.abs(theirs).max())
    assert result.noise_std**2 == pytest.approx(noise, rel=rel)


@given(
    m=st.integers(4, 30),
    n=st.integers(3, 25),
    size=st.integers(1, 30),
    whole=st.booleans(),
    seed=st.integers(0, 99),
)
def test_any_shape_follows_the_dense_transcription(m, n, size, whole, seed):
    rng = np.random.default_rng(seed)
    phi = rng.standard_normal((m, n)) / np.sqrt(m)
    y = phi[:, :3] @ [3.0, 2.0, -1.0] + 0.05 * rng.standard_normal(m)
    rule = "whole-trace" if whole else "block-trace"
    result = divsbl.solve(
        phi,
        y,
        block_size=size,
        preset="reference",
        prune_threshold=1e-3,
        max_iter=12,
        noise_rule=rule,
    )
    assert_same(result, dense_divsbl(phi, y, size, 1e-3, 12, whole_trace=whole))


def one_step_ascent():
    multipliers = {}

    def learn(estimates, k, places):
        target = np.linalg.slogdet(np.mean(estimates, axis=0))[1]
        divisors = [1 + 2 * multipliers.get(i, 0) for i in places]
        matrices = [u / divisor for u, divisor in zip(estimates, divisors, strict=True)]
        for i, matrix in zip(places, matrices, strict=True):
            old = 1 + 2 * multipliers.get(i, 0)
            new = old + 2 * (np.linalg.slogdet(matrix)[1] - target) / k
            multipliers[i] = (np.clip(new, old / 2, 2 * old) - 1) / 2
        return matrices

    return learn


@pytest.mark.parametrize(
    ("options", "rounds", "learn"),
    [
        ({"correlation": "identity"}, 6, lambda us, *_: [np.eye(len(u)) for u in us]),
        (
            {"correlation": "common"},
            6,
            lambda us, *_: toeplitz_corrected([np.mean(us, axis=0)] * len(us)),
        ),
        ({"toeplitz": False, "constraint": "none"}, 6, lambda us, *_: us),
        (
            {"toeplitz": False, "correlation": "common"},
            1,
            lambda us, *_: [np.mean(us, axis=0)] * len(us),
        ),
        ({"toeplitz": False, "constraint": "one-step"}, 2, None),
    ],
)
def test_correlation_modes_follow_their_equations(problem, options, rounds, learn):
    p = problem(length=48, blocks=2, block_length=5)
    result = divsbl.solve(
        p.phi, p.y, block_size=6, preset="reference", prune_threshold=0, max_iter=rounds, **options
    )
    dense = dense_divsbl(p.phi, p.y, 6, 0, rounds, learn or one_step_ascent())
    assert result.mean == pytest.approx(dense[0], abs=1e-4 * np.abs(dense[0]).max())
    if learn:
        assert_same(result, dense, rel=1e-4)


def test_each_block_keeps_its_own_multiplier_when_others_are_pruned(problem):
    p = problem(length=48, blocks=2, block_length=5)
    options = {"preset": "reference", "prune_threshold": 0.2, "toeplitz": False, "max_iter": 8}
    phi = p.phi[:, ::-1]
    result = divsbl.solve(phi, p.y, block_size=6, history=True, **options)
    # Before the last round, the first blocks have gone and several later ones remain.
    alive = result.history[-2].gamma[::6] > 0
    assert not alive[0]
    assert alive.sum() > 1
    dense = dense_divsbl(phi, p.y, 6, 0.2, 8, one_step_ascent(), unit_diagonal=True)
    assert_same(result, dense, rel=1e-4)


def test_dual_ascent_meets_its_constraint_and_cancels_under_the_correction():
    factors = np.random.default_rng(0).standard_normal((5, 4, 9))
    estimates, blocks = factors @ factors.mT / 9, Blocks.covering(20, 4)
    common = common_correlation(estimates, blocks)
    matrices, multipliers = diversify(estimates, common, np.zeros(5), blocks, None)
    assert np.linalg.slogdet(matrices)[1] == pytest.approx(
        np.linalg.slogdet(estimates.mean(axis=0))[1], abs=1e-5
    )
    assert (1 + 2 * multipliers > 0).all()
    assert np.allclose(toeplitz_corrected(matrices), toeplitz_corrected(estimates))


def test_the_constraint_matters_only_without_the_correction(problem):
    p = problem()

    def estimates(toeplitz):
        constraints = ("none", "one-step", "complete")
        return {
            divsbl.solve(p.phi, p.y, toeplitz=toeplitz, constraint=c, max_iter=8).mean.tobytes()
            for c in constraints
        }

    assert (len(estimates(True)), len(estimates(False))) == (1, 3)


def test_em_without_pruning_or_correlation_never_raises_the_cost(problem):
    p = problem()
    result = divsbl.solve(
        p.phi, p.y, correlation="identity", prune_threshold=0, history=True, tol=0, max_iter=40
    )
    assert (np.diff([step.cost for step in result.history]) < 0).all()


@pytest.mark.parametrize("start", [0.1, 1e4])
def test_the_start_does_not_end_the_run_early(problem, start):
    p = problem("homoscedastic")
    assert nmse(divsbl.solve(p.phi, p.y, block_size=6, initial_gamma=start).mean, p.x) < 0.03


def test_blocks_are_reported_at_their_own_size(problem):
    p = problem()
    result = divsbl.solve(p.phi, p.y, block_size=20, history=True)
    assert [len(matrix) for matrix in result.correlations] == [20] * 8 + [2]
    assert [matrix[0, 1] for matrix in result.correlations] == pytest.approx(result.history[-1].r)
    assert result.history[-1].gamma == pytest.approx(result.gamma)
