"""Algorithm 1 as a plain dense transcription: the tests' reference and the benchmark's peer."""

import numpy as np
from scipy.linalg import block_diag, toeplitz


def dense_divsbl(
    phi,
    y,
    size,
    threshold,
    max_iter=800,
    learn_correlation=None,
    whole_trace=False,
    unit_diagonal=False,
):
    """The authors' scaling, order of steps and stopping rule. Returns (μ, std, γ, σ², rounds).

    Φ and y may be complex, and y may have a column for each vector. `size` is one block size, or
    a list with the length of every block. `learn_correlation` gets the surviving blocks' estimates
    of B_i, the round, and the places at which those blocks start.
    """
    m, n = phi.shape
    vectors = y.size // m
    edges = np.arange(size, n, size) if np.isscalar(size) else np.cumsum(size)[:-1]
    spread = np.std(y, ddof=1)
    unit = 1.0 if 0.4 <= spread <= 1 else spread / 0.4
    y = y / unit
    blocks = np.split(np.arange(n), edges)
    gamma, matrices = np.ones(n), [np.eye(len(block)) for block in blocks]
    noise, mean = 1e-3, np.zeros((n, *y.shape[1:]), np.result_type(phi, y))
    for rounds in range(1, max_iter + 1):
        alive = [k for k, block in enumerate(blocks) if gamma[block].mean() >= threshold]
        dropped = len(alive) < len(blocks)
        blocks, matrices = [blocks[k] for k in alive], [matrices[k] for k in alive]
        kept = np.concatenate(blocks)
        root, columns = np.sqrt(gamma[kept]), phi[:, kept]
        prior = root[:, None] * block_diag(*matrices) * root
        adjoint = columns.conj().T
        gain = prior @ adjoint @ np.linalg.inv(noise * np.eye(m) + columns @ prior @ adjoint)
        previous, mean, covariance = mean, np.zeros_like(mean), np.zeros((n, n), mean.dtype)
        mean[kept] = gain @ y
        covariance[np.ix_(kept, kept)] = prior - gain @ columns @ prior

        parts = [covariance[np.ix_(block, block)] for block in blocks]
        means = [mean[block].reshape(len(block), vectors) for block in blocks]
        moments = [
            (part + mu @ mu.conj().T / vectors).real for part, mu in zip(parts, means, strict=True)
        ]
        estimates = [
            s / np.sqrt(np.outer(gamma[b], gamma[b])) for s, b in zip(moments, blocks, strict=True)
        ]
        matrices = (learn_correlation or toeplitz_corrected)(
            estimates, rounds, [int(block[0]) for block in blocks]
        )
        for block, s, matrix in zip(blocks, moments, matrices, strict=True):
            gamma[block] = _swept(np.sqrt(gamma[block]), s, np.linalg.inv(matrix)) ** 2
            if unit_diagonal:  # the same prior, with B's diagonal moved into γ
                spread = np.sqrt(matrix.diagonal())
                gamma[block] *= spread**2
                matrix /= np.outer(spread, spread)
        if whole_trace:
            trace = np.trace(phi @ covariance @ phi.conj().T)
        else:
            pairs = zip(parts, blocks, strict=True)
            trace = sum(np.trace(part @ phi[:, b].conj().T @ phi[:, b]) for part, b in pairs)
        noise = (np.sum(np.abs(y - phi @ mean) ** 2) / vectors + trace.real) / m
        if not dropped and np.abs(mean - previous).max() < 1e-4:
            break
    variances = np.zeros(n)
    for block, matrix in zip(blocks, matrices, strict=True):
        variances[block] = gamma[block] * matrix.diagonal()
    std = np.sqrt(covariance.diagonal().real)
    return mean * unit, std * unit, variances * unit**2, noise * unit**2, rounds


def toeplitz_corrected(estimates, *_):
    matrices = []
    for estimate in estimates:
        r = estimate.diagonal(1).mean() / estimate.diagonal().mean() if len(estimate) > 1 else 0.0
        r = r if abs(r) < 0.99 else 0.98 * np.sign(r)
        matrices.append(toeplitz(r ** np.arange(len(estimate))))
    return matrices


def _swept(root, moments, inverse):
    for j in range(len(root)):
        others = 1 / root
        others[j] = 0
        t, a = (inverse[j] * others) @ moments[:, j], inverse[j, j] * moments[j, j]
        root[j] = 2 * a / (np.sqrt(t * t + 4 * a) - t)
    return root
