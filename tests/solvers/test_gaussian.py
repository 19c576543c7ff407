import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from divsbl.solvers.gaussian import posterior
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.correlation import Dense, Markov, from_bands


@given(
    m=st.integers(1, 12),
    n=st.integers(1, 14),
    size=st.integers(1, 6),
    dense=st.booleans(),
    seed=st.integers(0, 99),
)
def test_posterior_matches_the_textbook(m, n, size, dense, seed):
    rng = np.random.default_rng(seed)
    phi, y, scale = rng.standard_normal((m, n)), rng.standard_normal(m), rng.uniform(0.1, 2, n)
    blocks, noise = Blocks.covering(n, size), 0.3
    correlation = Markov.of_blocks(rng.uniform(-0.95, 0.95, len(blocks.ids)), blocks)
    matrices = blocks.all_matrices(correlation.matrices(blocks))
    if dense:
        correlation = Dense(from_bands(correlation.bands(blocks.size), blocks), blocks)
    prior = scale[:, None] * block_diag(*matrices) * scale
    covariance = np.linalg.inv(np.linalg.inv(prior) + phi.T @ phi / noise)
    mean = covariance @ phi.T @ y / noise
    marginal = noise * np.eye(m) + phi @ prior @ phi.T

    belief = posterior(phi.T.copy(), y, scale, noise, correlation, blocks.size)

    assert belief.mean == pytest.approx(mean, abs=1e-9)
    found = block_diag(*blocks.all_matrices(from_bands(belief.z_covariance, blocks)))
    within = block_diag(*map(np.ones_like, matrices))
    assert scale[:, None] * found * scale == pytest.approx(covariance * within, abs=1e-9)
    assert belief.misfit == pytest.approx(np.sum((y - phi @ mean) ** 2))
    assert belief.dof == pytest.approx(np.trace(phi @ covariance @ phi.T) / noise)
    assert belief.cost == pytest.approx(
        y @ np.linalg.solve(marginal, y) + np.linalg.slogdet(marginal)[1]
    )


@pytest.mark.parametrize("m", [37, 80, 199, 200, 201, 230])
def test_large_posteriors_match_the_textbook_whichever_way_the_factor_is_inverted(m):
    rng = np.random.default_rng(m)
    n, noise = m + 20, 1e-4
    phi, y, scale = rng.standard_normal((m, n)), rng.standard_normal(m), rng.uniform(0.1, 2, n)
    covariance = np.linalg.inv(np.diag(scale**-2.0) + phi.T @ phi / noise)

    belief = posterior(phi.T.copy(), y, scale, noise)

    assert belief.mean == pytest.approx(covariance @ phi.T @ y / noise, abs=1e-6)
    assert belief.std == pytest.approx(np.sqrt(covariance.diagonal()), abs=1e-6)
