"""Group BPDN (van den Berg and Friedlander 2011): minimise Σ‖x_i‖ subject to ‖y − Φx‖ ≤ ε.

The residual of the group lasso grows with its penalty, so this finds the penalty that meets ε.
"""

import math
from dataclasses import dataclass

from divsbl.settings import setting
from divsbl.solvers.baselines.group_newton import SMALLEST_PENALTY, Fit, GroupSolver, select_penalty
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit, tolerance
from divsbl.solvers.refinement import refined
from divsbl.solvers.result import Result

_MOST_PENALTIES = 60


@dataclass(frozen=True, kw_only=True)
class GroupBPDNOptions(Options):
    residual: float | None = setting(
        None,
        "Residual bound",
        "ε as a share of ‖y‖. Automatic is σ√M, with σ estimated unless it is known.",
        kind=float,
        low=0,
        high=1,
        span=(1e-3, 1),
        log=True,
        candidates=(None, 0.02, 0.05, 0.15),
    )
    tol: float = tolerance(1e-6, "Stop once the duality gap and the error in ε are this small.")
    max_iter: int = round_limit(500, "Newton steps, over all the penalties tried.")


def run(model: Model, options: GroupBPDNOptions, monitor: Monitor) -> Result:
    if options.residual is not None:
        return _minimise(model, options, monitor)
    return refined(_minimise, model, options, monitor)


def _minimise(model: Model, options: GroupBPDNOptions, monitor: Monitor) -> Result:
    solver = GroupSolver(model, options.block_size, options.max_iter, monitor)
    if options.residual is not None:
        allowed = options.residual**2 * model.power
    elif model.noise_var is None:
        allowed = select_penalty(solver)[1]
    else:
        allowed = model.noise_var
    bound = math.sqrt(allowed / model.power)
    return Result(
        mean=solver.estimate(_meet_bound(solver, bound, options.tol)),
        noise_std=math.sqrt(allowed if model.noise_var is None else model.noise_var),
        n_iter=monitor.rounds,
        converged=solver.converged,
        diagnostics={"residual": bound},
    )


def _meet_bound(solver: GroupSolver, bound: float, tol: float) -> Fit:
    """Secant steps on log ‖r‖ against log λ, which is close to a line, inside a bracket."""
    if not SMALLEST_PENALTY < bound < 1:
        return solver.solve(min(max(bound, SMALLEST_PENALTY), 1.0), tol)
    low, high = math.log(SMALLEST_PENALTY), 0.0
    last, last_excess = 0.0, -math.log(bound)
    at = math.log(bound)
    energy = solver.model.power * solver.model.m
    for _ in range(_MOST_PENALTIES):
        fit = solver.solve(math.exp(at), max(tol, min(1e-3, last_excess**2 / 100)))
        excess = math.log(max(fit.misfit / energy, 1e-300)) / 2 - math.log(bound)
        if abs(excess) <= tol or high - low < tol or solver.exhausted:
            break
        low, high = (low, at) if excess > 0 else (at, high)
        slope = (excess - last_excess) / (at - last)
        last, last_excess = at, excess
        at = at - excess / slope if slope > 0 else high
        if not low < at < high:
            at = (low + high) / 2
    return solver.solve(fit.penalty / solver.largest, tol) if solver.largest else fit
