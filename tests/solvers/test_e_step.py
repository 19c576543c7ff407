"""The exact E-step against the textbook, and EM on a batch against its pieces one by one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import divsbl
from divsbl.solvers.baselines.bsbl import BSBL, BSBLOptions
from divsbl.solvers.baselines.pcsbl import PCSBL, PCSBLOptions
from divsbl.solvers.baselines.sbl import SBL, SBLOptions
from divsbl.solvers.divsbl.method import DivSBL, DivSBLOptions
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.correlation import Dense, Markov, from_bands
from divsbl.solvers.inference.e_step import Prior
from divsbl.solvers.inference.exact import ExactEStep
from divsbl.solvers.inference.start import find_start
from divsbl.solvers.model import Monitor, normalise
from tests.solvers.test_own_data import draw


@given(
    m=st.integers(1, 12),
    n=st.integers(1, 14),
    size=st.integers(1, 6),
    dense=st.booleans(),
    seed=st.integers(0, 99),
)
def test_each_pieces_posterior_matches_the_textbook(m, n, size, dense, seed):
    rng, blocks = np.random.default_rng(seed), Blocks.covering(n, size)
    phi, ys, noises = draw(rng, (m, n)), draw(rng, (3, m)), np.array([0.3, 0.01, 2])
    active = blocks.spread(rng.random((3, len(blocks))) < 0.7)
    correlation = Markov.of_blocks(rng.uniform(-0.95, 0.95, (3, len(blocks))), blocks)
    matrices = [correlation.matrices(piece, blocks) for piece in range(3)]
    if dense:
        bands = correlation.bands(blocks.size)
        correlation = Dense(np.array([from_bands(piece, blocks) for piece in bands]), blocks)
    scales, centres = rng.uniform(0.1, 2, (3, n)) * active, draw(rng, (3, n))
    prior = Prior(scales, active, correlation, blocks.size, mean=centres)

    posteriors = ExactEStep(phi.T.copy(), ys).condition(prior, noises)

    for piece, (y, scale, centre, noise) in enumerate(
        zip(ys, scales, centres, noises, strict=True)
    ):
        posterior, before = posteriors[piece], scale[:, None] * block_diag(*matrices[piece]) * scale
        marginal, left = noise * np.eye(m) + phi @ before @ phi.T, y - phi @ centre
        gain = np.linalg.solve(marginal, phi @ before).T
        mean, covariance = centre + gain @ left, before - gain @ phi @ before
        assert posterior.mean == pytest.approx(mean, abs=1e-9)
        stacked = from_bands(posterior.z_covariance, blocks)
        found = block_diag(*(b[:k, :k] for b, k in zip(stacked, blocks.lengths, strict=True)))
        within = block_diag(*map(np.ones_like, matrices[piece]))
        assert scale[:, None] * found * scale == pytest.approx(covariance * within, abs=1e-9)
        assert posterior.explained == pytest.approx(1 - found.diagonal(), abs=1e-9)
        assert posterior.misfit == pytest.approx(np.sum((y - phi @ mean) ** 2))
        assert posterior.dof == pytest.approx(np.trace(phi @ covariance @ phi.T) / noise)
        assert posterior.cost == pytest.approx(
            left @ np.linalg.solve(marginal, left) + np.linalg.slogdet(marginal)[1]
        )


@pytest.mark.parametrize("m", [37, 80, 199, 200, 201, 230])
def test_large_posteriors_match_the_textbook_whichever_way_the_factor_is_inverted(m):
    rng = np.random.default_rng(m)
    n, noise = m + 20, 1e-4
    phi, y, scale = rng.standard_normal((m, n)), rng.standard_normal(m), rng.uniform(0.1, 2, n)
    covariance = np.linalg.inv(np.diag(scale**-2.0) + phi.T @ phi / noise)

    posterior = ExactEStep(phi.T.copy(), y[None]).condition(Prior(scale[None]), np.array([noise]))

    assert posterior.mean[0] == pytest.approx(covariance @ phi.T @ y / noise, abs=1e-6)
    assert posterior.std[0] == pytest.approx(np.sqrt(covariance.diagonal()), abs=1e-6)


BLOCKS = Blocks.covering(50, 8)
STARTS = {
    "divsbl": lambda batch: DivSBL.start(batch, BLOCKS, DivSBLOptions()),
    "common": lambda batch: DivSBL.start(batch, BLOCKS, DivSBLOptions(correlation="common")),
    "full B": lambda batch: DivSBL.start(batch, BLOCKS, DivSBLOptions(toeplitz=False)),
    "bsbl": lambda batch: BSBL.start(batch, BLOCKS, BSBLOptions()),
    "pcsbl": lambda batch: PCSBL.start(batch, PCSBLOptions()),
    "sbl": lambda batch: SBL.start(batch, SBLOptions()),
}


@pytest.mark.parametrize("method", STARTS)
@pytest.mark.parametrize(("kind", "vectors"), [(float, ()), (complex, (2,))])
def test_a_batch_ends_as_its_pieces_do_alone(method, kind, vectors):
    rng = np.random.default_rng(0)
    phi, x = draw(rng, (30, 50), kind), draw(rng, (4, 50, *vectors), kind)
    x[0, 8:], x[1, :20], x[1, 30:], x[2, :40] = 0, 0, 0, 0
    x[2, 45] = 100  # a dominant coefficient
    x[3, 0] = 3
    x[3] = (x[3].T / np.arange(1, 51)).T  # a spectrum
    models = [normalise(phi, phi @ one + 0.05 * draw(rng, (30, *vectors)), None) for one in x]
    batches = [find_start(model, adapt=True).batch for model in models]
    e_step = ExactEStep(models[0].columns, np.array([model.y for model in models]))

    ended = list(STARTS[method](Batch.join(batches)).iterate(e_step, range(1, 61)))

    assert len(ended) > 1
    assert sorted(np.concatenate([pieces for pieces, _ in ended])) == [0, 1, 2, 3]
    for pieces, state in ended:
        for place, piece in enumerate(pieces):
            model = models[piece]
            alone = STARTS[method](batches[piece]).solve(model, 60, Monitor(model)).result(0)
            together = state.result(0, place)
            assert together.converged == alone.converged
            for name in ("mean", "std", "gamma", "noise_std"):
                assert getattr(together, name) == pytest.approx(getattr(alone, name), rel=1e-5)


def test_a_pruned_block_reports_no_correlation(problem):
    p = problem()
    result = divsbl.solve(p.phi, p.y, "bsbl", block_size=9, history=True)
    pruned = result.gamma[::9] == 0
    assert 0 < pruned.sum() < 18
    assert ((result.history[-1].r == 0) == pruned).all()
    assert [np.array_equal(b, np.eye(9)) for b in result.correlations] == pruned.tolist()
