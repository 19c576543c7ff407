"""The E-step by message passing, against dense algebra and against the exact E-step."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, toeplitz
from scipy.stats import norm

import divsbl
from divsbl.pipelines.api import make_scene
from divsbl.pipelines.engine import Solver, solve_piece
from divsbl.problems.sensing.operator import Matrix
from divsbl.solvers.ep.switching import LEVELS
from divsbl.solvers.ep.warm_start import forward_backward
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.correlation import Markov
from divsbl.solvers.inference.e_step import Prior
from divsbl.solvers.inference.exact import ExactEStep
from divsbl.solvers.inference.passing import Messages
from divsbl.solvers.inference.singular import SingularLMMSE
from divsbl.solvers.inference.smoother import smooth

BAYESIAN = ["divsbl", "divsbl-ep", "bsbl", "pcsbl", "sbl"]
PICTURE = divsbl.load_sample("astronaut")[20:84, 60:124]
SPEECH = divsbl.Audio(divsbl.load_sample("speech").samples[6000:13680], 16_000)


def random_prior(rng, pieces, n, size):
    blocks = Blocks.covering(n, size)
    r = rng.uniform(-0.98, 0.98, (pieces, len(blocks)))
    scale = rng.uniform(0.1, 2, (pieces, n)) * blocks.spread(rng.random(r.shape) < 0.7)
    return Prior(scale, scale > 0, Markov.of_blocks(r, blocks), width=2), r, blocks


@given(
    st.integers(1, 30), st.integers(1, 12), st.sampled_from([(), (3,)]), st.sampled_from([0, 1j])
)
def test_the_smoother_equals_a_dense_posterior(n, size, vectors, i):
    rng = np.random.default_rng(n * size)
    prior, r, blocks = random_prior(rng, 2, n, size)
    prior.scale[0, n // 2] = 0  # a coefficient that is fitted apart, inside a block that lives
    observed = rng.standard_normal((2, n, *vectors)) + i * rng.standard_normal((2, n, *vectors))
    noise_var = np.array([0.3, 1e-4])
    mean, bands, explained = smooth(prior, observed, noise_var)
    for p, g in enumerate(prior.scale):
        b = block_diag(
            *(toeplitz(k ** np.arange(m)) for k, m in zip(r[p], blocks.lengths, strict=True))
        )
        covariance = np.linalg.inv(np.linalg.inv(b) + np.diag(g**2) / noise_var[p])
        assert mean[p] == pytest.approx(covariance * g @ observed[p] / noise_var[p], abs=1e-7)
        assert bands[p, :, 0] == pytest.approx(covariance.diagonal(), abs=1e-9)
        assert bands[p, :-1, 1] == pytest.approx(covariance.diagonal(1), abs=1e-9)
        assert explained[p] == pytest.approx(1 - covariance.diagonal(), abs=1e-9)


@pytest.mark.parametrize("m", [60, 150])
def test_under_a_fixed_prior_the_messages_end_at_the_exact_mean(m):
    rng = np.random.default_rng(m)
    phi, y = rng.standard_normal((m, 120)) / m**0.5, rng.standard_normal((4, m))
    prior, noise_var = random_prior(rng, 4, 120, 8)[0], np.array([0.01, 0.1, 0.5, 1])
    y = (prior.scale * rng.standard_normal((4, 120))) @ phi.T + noise_var[:, None] ** 0.5 * y
    exact, svd = ExactEStep(phi.T.copy(), y).condition(prior, noise_var), Matrix(phi).svd()
    messages = Messages(SingularLMMSE(svd.rotated(y), svd.strength, svd.right), np.zeros((4, 120)))
    for _ in range(300):
        found = messages.condition(prior, noise_var)
    assert found.mean == pytest.approx(exact.mean, abs=1e-6)
    assert found.misfit == pytest.approx(exact.misfit, rel=1e-4)
    assert found.dof == pytest.approx(exact.dof, rel=0.1)
    assert (found.std**2).mean(axis=1) == pytest.approx((exact.std**2).mean(axis=1), rel=0.3)


def test_forward_backward_equals_a_sum_over_all_paths():
    rng, tau = np.random.default_rng(0), 0.2
    pairs, levels, seen = (
        rng.random((LEVELS, LEVELS)),
        9 / 4.0 ** np.arange(LEVELS),
        [2.0, -0.3, 0.9],
    )
    pairs = (pairs + pairs.T) / (2 * pairs.sum())
    (gain, gamma), variance, counts = (
        np.empty((2, 1, 3)),
        np.empty(1),
        np.zeros((1, LEVELS, LEVELS)),
    )
    forward_backward(
        np.array([seen]),
        np.array([tau]),
        levels[None],
        pairs[None],
        None,
        gain,
        gamma,
        variance,
        counts,
    )
    mean = gain * seen
    paths = np.array(list(itertools.product(range(LEVELS), repeat=3)))
    a, b, c = paths.T
    weights = pairs[a, b] * pairs[b, c] / pairs.sum(axis=1)[b]
    weights *= norm.pdf(seen, scale=(levels[paths] + tau) ** 0.5).prod(axis=1)
    weights, gains = weights / weights.sum(), (levels / (levels + tau))[paths]
    assert mean[0] == pytest.approx(weights @ (gains * seen))
    assert gamma[0] == pytest.approx(weights @ levels[paths])
    assert variance[0] == pytest.approx(
        np.mean(weights @ (gains * tau + (gains * seen) ** 2) - mean**2)
    )
    expected = sum(np.bincount(i * LEVELS + j, weights) for i, j in ((a, b), (b, c)))
    assert counts.ravel() == pytest.approx(expected)


@pytest.mark.parametrize("method", BAYESIAN)
@pytest.mark.parametrize(
    ("data", "settings"), [(PICTURE, {}), (SPEECH, {"frame": 240})], ids=["picture", "sound"]
)
def test_passing_is_about_as_good_as_exact_and_gives_the_same_fields(method, data, settings):
    auto, exact = (
        divsbl.reconstruct(data, method, details=True, workers=1, **settings, **chosen)
        for chosen in ({}, {"inference": "exact"})
    )
    assert (auto.inference, exact.inference) == ("passing", "exact")
    assert auto.nmse < 1.5 * exact.nmse
    assert np.sqrt(np.mean(auto.std**2) / np.mean(exact.std**2)) == pytest.approx(1, abs=0.5)
    ours, theirs = auto.pieces[7], exact.pieces[7]
    assert (ours.inference, theirs.inference, ours.method) == ("passing", "exact", method)
    for name in ("std", "gamma", "correlations", "local_correlation"):
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name))
    lower, upper = ours.interval()
    assert np.mean((lower <= ours.mean) & (ours.mean <= upper)) > 0.95
    for run in (auto, exact):
        assert run.gamma[7] == pytest.approx(run.pieces[7].gamma, rel=1e-5, abs=1e-30)


@pytest.mark.parametrize("sensing", ["gaussian", "binary", "missing"])
def test_a_piece_fits_its_measurements_in_the_callers_units(sensing):
    settings = {"sensing": sensing, "snr": 30}
    scene = make_scene(PICTURE, settings)
    run = divsbl.reconstruct(PICTURE, details=True, known_noise=True, **settings)
    canvas, held, held_exactly = scene.blank(), [], []
    for index, result in run.pieces.items():
        problem = scene.problem(index)
        scene.place(canvas, index, result.mean)
        assert result.noise_std == pytest.approx(problem.noise_std, rel=1e-4)
        held.append(
            np.where(result.std, np.abs(result.mean - problem.x) <= 1.96 * result.std, np.nan)
        )
        exact = divsbl.solve(problem.phi, problem.y, noise_std=problem.noise_std)
        held_exactly.extend((np.abs(exact.mean - problem.x) <= 1.96 * exact.std)[exact.std > 0])
    assert canvas.clip(0, 1) == pytest.approx(run.estimate, abs=1e-5)
    assert run.nmse < 0.01
    assert np.mean(held_exactly) - 0.1 < np.nanmean(held) < 0.98  # where not pruned
    assert np.nanmean(held, axis=0)[0] > 0.8  # the brightness, which is fitted apart


def test_workers_windows_and_single_pieces_change_nothing():
    picture = divsbl.load_sample("pagoda")[:272, :272]
    one, two = (divsbl.reconstruct(picture, workers=k, details=True) for k in (1, 2))
    assert np.array_equal(one.estimate, two.estimate) and np.array_equal(one.gamma, two.gamma)
    chosen = {"window": 32, "window_x": 0.9, "window_y": 0.5}
    scene = make_scene(picture, {})
    window, part = scene.window(chosen), divsbl.reconstruct(picture, details=True, **chosen)
    assert np.array_equal(part.estimate, one.estimate[window.region])
    assert np.array_equal(part.gamma, one.gamma[window.indices])
    assert list(part.pieces) == window.indices
    assert np.array_equal(
        solve_piece(scene, Solver.create("divsbl", {}), 800).mean, one.pieces[800].mean
    )


def test_a_piece_that_diverges_is_solved_again_exactly(monkeypatch):
    correct = SingularLMMSE.correct

    def spoiled(self, guess, guess_var, noise_var):
        sent = correct(self, guess, guess_var, noise_var)
        if len(guess) == 32:
            sent.observed[3] *= 1e30
        return sent

    monkeypatch.setattr(SingularLMMSE, "correct", spoiled)
    run = divsbl.reconstruct(SPEECH, frame=240, details=True, workers=1)
    problem = make_scene(SPEECH, {"frame": 240}).problem(3)
    assert [k for k, piece in run.pieces.items() if piece.inference == "exact"] == [3]
    assert run.pieces[3].mean == pytest.approx(
        divsbl.solve(problem.phi, problem.y, block_size=16).mean
    )
    assert np.isfinite(run.estimate).all() and np.isfinite(run.std).all()


@pytest.mark.parametrize("method", BAYESIAN)
@pytest.mark.parametrize("snr", [25, np.inf])
def test_silence_flat_colour_and_extreme_units(method, snr):
    flat = divsbl.reconstruct(np.full((64, 48, 3), 0.5), method, snr=snr, details=True)
    assert flat.inference == "passing" and flat.nmse < 10**-2.5 / 4
    assert not divsbl.reconstruct(np.zeros((96, 96)), method, details=True).estimate.any()
    samples = SPEECH.samples[:3840].astype(float) * (np.arange(3840) > 1000)[:, None]
    quiet, loud = (
        divsbl.reconstruct(replace(SPEECH, samples=samples * unit), method, frame=120, snr=snr)
        for unit in (2.0**-100, 1)
    )
    assert quiet.nmse == pytest.approx(loud.nmse, rel=1e-3) and not quiet.estimate[:720].any()


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "reference"},
        {"toeplitz": False},
        {"noise_rule": "block-trace"},
        {"intercept": True},
    ],
)
def test_options_that_passing_cannot_honour(options):
    assert Solver.create("divsbl", options).inference_on(make_scene(PICTURE, {})) == "exact"
    with pytest.raises(divsbl.InputError, match=f"cannot honour {next(iter(options))}"):
        divsbl.reconstruct(PICTURE, inference="passing", **options)


def test_auto_goes_by_the_sizes_and_the_way_to_measure():
    def chosen(data, method="divsbl", **settings):
        return Solver.create(method, {}).inference_on(make_scene(data, settings))

    assert chosen(PICTURE) == chosen(PICTURE, sensing="binary") == "passing"
    assert chosen(PICTURE[:32]) == chosen(PICTURE, sensing="mri") == chosen(np.ones(900)) == "exact"
    assert chosen(np.ones(40_000), sensing="blur") == "exact"
    assert chosen(PICTURE, "joint") is chosen(PICTURE, "structomp") is None


def test_options_of_the_prior_are_honoured():
    def piece(**options):
        return divsbl.reconstruct(SPEECH, frame=240, details=True, **options).pieces[9]

    common = {matrix[0, 1] for matrix in piece(correlation="common").correlations} - {0}
    assert len(common) == 1 < len({matrix[0, 1] for matrix in piece().correlations} - {0})
    assert [len(matrix) for matrix in piece(block_size=100).correlations] == [100, 100, 40]
    assert (piece(max_iter=3).n_iter, piece(max_iter=3).converged) == (3, False)
    assert piece(noise_std=0.01).noise_std == pytest.approx(0.01)
    assert piece(prune_threshold=0).gamma.all() and not piece().gamma.all()
