"""One problem by message passing, on a Φ that is known only by its products.

Message passing takes the errors of its guesses to be white. Where Φ makes that untrue, the rounds
diverge. So they are watched, and a run that fails is repeated with more caution.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.solvers.baselines.bsbl import BSBL, BSBLOptions
from divsbl.solvers.baselines.pcsbl import PCSBL
from divsbl.solvers.baselines.sbl import SBL, SBLOptions
from divsbl.solvers.divsbl.method import DivSBL, DivSBLOptions
from divsbl.solvers.ep import method as ep
from divsbl.solvers.ep import passing as ep_passing
from divsbl.solvers.ep.steps import FIRST_NOISE
from divsbl.solvers.ep.warm_start import warm_rounds
from divsbl.solvers.free_model import FreeModel
from divsbl.solvers.inference.e_step import Posterior, Prior
from divsbl.solvers.inference.em import EM
from divsbl.solvers.inference.iterative import IterativeLMMSE, equaliser_for
from divsbl.solvers.inference.passing import DAMPING, Messages
from divsbl.solvers.inference.start import Start
from divsbl.solvers.model import Y_RMS, Model, Monitor
from divsbl.solvers.parts import energy
from divsbl.solvers.result import Result, Round

# What `Result.diagnostics` holds after the last fallback, if that failed too, and if the rounds
# settled although their premise is far from true.
COVARIANCE_FREE, DIVERGED, COLOURED_NOISE = "covariance-free EM", "diverged", "coloured noise"
# The rounds diverge once the LMMSE step corrects this many times more than it did at its least.
_GROWTH = 2.0
# The correlation of neighbours in the noise that misleads DivSBL-EP's correlated chain, and that
# which misleads any prior. Chance adds up to the third over √N.
_SLIGHT_COLOUR, _MOST_COLOUR, _CHANCE_COLOUR = 0.1, 0.6, 4
# At the end, and after every so many rounds, an estimate must explain y.
_PATIENCE = 40
_MOST_WARM_ROUNDS, _MOST_PROBING_ROUNDS = 80, 60
_SHORT_STEP, _SETTLING_ROUNDS = 0.4, 3


class _Settling(Messages):
    """With one round of messages for each M-step, EM would prune before they have settled."""

    def condition(self, prior: Prior, noise_var: Floats) -> Posterior:
        for _ in range(_SETTLING_ROUNDS):
            super().condition(prior, noise_var)
        return super().condition(prior, noise_var)


@dataclass(eq=False)
class _Attempt:
    """One run of message passing, and the watch on it. `step` is a share of the usual one."""

    model: FreeModel
    options: Any
    monitor: Monitor
    lmmse: IterativeLMMSE
    step: float
    has_failed: bool = False
    rounds: int = 0

    def ends(
        self, mean: Floats, noise_var: float, converged: bool, state: Callable[[], Round]
    ) -> bool:
        """Judge and report a round, and say whether it is the last."""
        distances = self.lmmse.distances
        if not np.isfinite(energy(mean) + noise_var):
            self.has_failed = True
            return True
        self.has_failed = not distances[-1] <= _GROWTH * min(distances)
        self.rounds += 1
        if converged or self.rounds % _PATIENCE == 0:
            self.has_failed |= not self.model.is_explained_by(mean, noise_var)
        self.monitor.report(state)
        return converged or self.has_failed or _must_stop(self.options, self.monitor)

    def is_coloured(self, mean: Floats, limit: float) -> bool:
        return self.lmmse.colour(mean) > limit + _CHANCE_COLOUR / math.sqrt(self.model.n)

    def by_em(self) -> Result:
        def ends(now: EM) -> bool:
            assert now.converged is not None
            return self.ends(now.posterior.mean[0], now.noise_var[0], now.converged[0], now.round)

        messages = _Settling(self.lmmse, self.model.zeros()[None], damping=DAMPING * self.step)
        rounds = range(1, self.options.max_iter + 1)
        ((_, end),) = _start(self.model, self.options).iterate(messages, rounds, ends)
        return end.result(self.monitor.rounds)

    def by_ep(self) -> Result:
        """Cheap rounds without correlation, and then rounds with it if the noise allows that."""
        options, monitor, batch = self.options, self.monitor, Start(self.model).batch
        guess = self.model.zeros()[None]
        messages = Messages(self.lmmse, guess, batch.mean_energy, options.damping * self.step)
        first, previous = ep_passing.first_chain(batch.n, options), guess.copy()
        noise_var = batch.first_noise(FIRST_NOISE * batch.power[0])
        warming = warm_rounds(messages, batch, first, noise_var, em_noise=True)
        for warm in islice(warming, options.max_iter or _MOST_WARM_ROUNDS):
            tol = ep.stopping_tolerance(batch, warm.noise_var, options)
            settled, previous = bool(batch.moved_less(warm.mean, previous, tol)[0]), warm.mean
            state = partial(Round, warm.mean[0], warm.gamma[0], None, float(warm.noise_var[0]))
            if self.ends(warm.mean[0], warm.noise_var[0], settled, state):
                break
        goes_on = options.correlated and not (self.has_failed or _must_stop(options, monitor))
        if goes_on and not self.is_coloured(previous[0], _SLIGHT_COLOUR):
            start = [replace(first, pairs=warm.next_pairs[0])], warm.noise_var, previous
            limit = options.max_iter or ep.MOST_ROUNDS
            for now in ep_passing.rounds(messages, batch, options, limit, start):
                ends = self.ends(now.mean[0], now.noise_var[0], now.converged[0], now.round)
                if self.has_failed or self.is_coloured(now.mean[0], _SLIGHT_COLOUR):
                    break
                if ends or now.done[0]:
                    return now.result(monitor.rounds)
            self.has_failed = False
        # The last round without correlation once more, for its whole posterior.
        options, messages.sent = _without_correlation(options), warm.sent
        chain = replace(ep_passing.first_chain(batch.n, options), pairs=warm.pairs[0])
        (now,) = ep_passing.rounds(messages, batch, options, 1, ([chain], warm.noise_var, previous))
        return replace(
            now.result(monitor.rounds),
            noise_std=float(warm.noise_var[0]) ** 0.5,
            converged=settled,
            diagnostics={ep.NO_CORRELATION: 1.0} if goes_on else {},
        )


def run(model: FreeModel, options: Any, monitor: Monitor) -> Result:
    """Any of the five methods that have a `passing` form. The result is always finite."""
    is_ep, equaliser = isinstance(options, ep.EPOptions), equaliser_for(model.phi, model.spectrum)
    # Each has a name, options, a step, a density compensation and a line search.
    attempts = [
        ("", options, 1.0, equaliser, is_ep),
        ("short steps", options, _SHORT_STEP, None, is_ep),
    ]
    if not is_ep:
        attempts.append(("line search", _without_correlation(options), _SHORT_STEP, None, True))
    with np.errstate(all="ignore"):  # an attempt may overflow on its way
        for name, chosen, step, compensation, searches in attempts:
            lmmse = IterativeLMMSE(model.phi, model.y, model.spectrum, compensation, searches)
            attempt = _Attempt(model, chosen, monitor, lmmse, step)
            result = attempt.by_ep() if is_ep else attempt.by_em()
            if not attempt.has_failed or _must_stop(options, monitor):
                is_coloured = result.converged and attempt.is_coloured(result.mean, _MOST_COLOUR)
                names = [name, COLOURED_NOISE if is_coloured else ""]
                return _finished(model, result, names, attempt.has_failed)
        result = _covariance_free(model, options, monitor)
        has_failed = not model.is_explained_by(result.mean, result.noise_std**2)
        return _finished(model, replace(result, diagnostics={}), [COVARIANCE_FREE], has_failed)


def _must_stop(options: Any, monitor: Monitor) -> bool:
    return monitor.stopped or monitor.rounds >= (options.max_iter or math.inf)


def _covariance_free(model: FreeModel, options: Any, monitor: Monitor) -> Result:
    if isinstance(options, ep.EPOptions):
        return ep.run_centred(model, min(model.n, ep_passing.LONGEST_LADDER), options, monitor)
    limit = min(options.max_iter, monitor.rounds + _MOST_PROBING_ROUNDS)
    return _start(model, options).solve(model, limit, monitor).result(monitor.rounds)


def _start(model: Model, options: Any) -> EM:
    batch = Start(model).batch
    if isinstance(options, DivSBLOptions):
        return DivSBL.start(batch, model.blocks(options.block_size), options)
    if isinstance(options, BSBLOptions):
        return BSBL.start(batch, model.blocks(options.block_size), options)
    if isinstance(options, SBLOptions):
        return SBL.start(batch, options)
    return PCSBL.start(batch, options)


def _without_correlation(options: Any) -> Any:
    if isinstance(options, DivSBLOptions):
        return replace(options, correlation="identity")
    return replace(options, correlated=False) if hasattr(options, "correlated") else options


def _finished(model: FreeModel, result: Result, names: list[str], has_failed: bool) -> Result:
    """An estimate that is not finite, or that failed and fits y worse than zero, becomes zero."""
    assert result.std is not None and result.gamma is not None
    is_finite = np.isfinite(energy(result.mean) + energy(result.std) + result.gamma.sum())
    if not is_finite or (has_failed and not energy(model.residual(result.mean)) < energy(model.y)):
        has_failed, gamma = True, np.full(result.std.shape, model.mean_energy)
        blocks = result.correlations and [np.eye(len(each)) for each in result.correlations]
        local = None if result.local_correlation is None else np.zeros(gamma.shape)
        result = Result(
            model.zeros(), Y_RMS, result.n_iter, False, np.sqrt(gamma), gamma, blocks, local
        )
    names = [name for name in (*names, DIVERGED if has_failed else "") if name]
    diagnostics = result.diagnostics | dict.fromkeys(names, 1.0)
    return replace(result, converged=result.converged and not has_failed, diagnostics=diagnostics)
