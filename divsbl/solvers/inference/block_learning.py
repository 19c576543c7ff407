"""What DivSBL and BSBL share: a prior GBG over blocks that shrinks as blocks are pruned."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.settings import setting
from divsbl.solvers.gaussian import Posterior, posterior
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.correlation import Correlation, Dense, Markov
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.result import Result, Round

# A spectrum has no zeros, so the automatic threshold takes only blocks this far below the noise.
SPECTRUM_THRESHOLD = 0.1


def prune_option() -> Any:
    return setting(
        None,
        "Pruning threshold",
        "A block is dropped once its mean γ falls below this, with y scaled to 0.4. "
        "Automatic follows the estimated noise.",
        kind=float,
        low=0,
        high=1e6,
        span=(1e-5, 0.1),
        log=True,
        candidates=(None, 0.003, 0.015),
    )


@dataclass(frozen=True, eq=False)
class BlockPrior:
    """The surviving blocks, their columns of Φ, and G = diag(`scale`) and B on them."""

    blocks: Blocks
    columns: Floats
    scale: Floats
    correlation: Correlation

    @classmethod
    def start(cls, model: Model, blocks: Blocks, gamma: Floats) -> "BlockPrior":
        return cls(blocks, model.columns, np.sqrt(gamma), Markov.identity(model.n))

    @property
    def gamma(self) -> Floats:
        return self.scale * self.scale

    def keep(self, alive: Bools) -> "BlockPrior":
        blocks, kept = self.blocks.keep(alive)
        correlation = self.correlation.keep(self.blocks, alive)
        return BlockPrior(blocks, self.columns[kept], self.scale[kept], correlation)

    def updated(self, scale: Floats, correlation: Correlation) -> "BlockPrior":
        if isinstance(correlation, Dense):
            # Move B's diagonal into G. GBG is unchanged, and the two cannot drift apart in scale.
            spread = np.sqrt(correlation.stacked.diagonal(axis1=1, axis2=2))
            scale = np.minimum(scale * self.blocks.unstack(spread), 1e8)
            unit = correlation.stacked / spread[:, None] / spread[:, :, None]
            correlation = Dense(unit, self.blocks)
        return BlockPrior(self.blocks, self.columns, scale, correlation)

    def condition(self, y: Floats, noise_var: float, width: int) -> Posterior:
        return posterior(self.columns, y, self.scale, noise_var, self.correlation, width)

    def round(self, belief: Posterior, noise_var: float) -> Round:
        blocks = self.blocks
        r = blocks.scatter_blocks(self.correlation.lag_one(blocks))
        return Round(
            blocks.scatter(belief.mean), blocks.scatter(self.gamma), r, noise_var, belief.cost
        )


@dataclass(frozen=True, eq=False)
class Ending:
    """Where a run stopped."""

    prior: BlockPrior
    belief: Posterior
    noise_var: float
    converged: bool

    @cached_property
    def mean(self) -> Floats:
        return self.prior.blocks.scatter(self.belief.mean)

    def result(self, monitor: Monitor, *, correlations: bool = True) -> Result:
        blocks, model = self.prior.blocks, monitor.model
        matrices = None
        if correlations:
            matrices = blocks.all_matrices(self.prior.correlation.matrices(blocks))
        return Result(
            mean=self.mean,
            std=model.for_each_vector(blocks.scatter(self.belief.std)),
            gamma=model.for_each_vector(blocks.scatter(self.prior.gamma)),
            correlations=matrices,
            noise_std=self.noise_var**0.5,
            n_iter=monitor.rounds,
            converged=self.converged,
        )
