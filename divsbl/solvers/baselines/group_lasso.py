"""Group lasso (Yuan and Lin 2006): minimise ½‖y − Φx‖² + λΣ‖x_i‖ over the preset blocks."""

from dataclasses import dataclass

from divsbl.settings import setting
from divsbl.solvers.baselines.group_newton import SMALLEST_PENALTY, GroupSolver, select_penalty
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit, tolerance
from divsbl.solvers.refinement import refined
from divsbl.solvers.result import Result


@dataclass(frozen=True, kw_only=True)
class GroupLassoOptions(Options):
    penalty: float | None = setting(
        None,
        "Penalty",
        "λ as a share of the smallest λ that gives zero. Automatic uses generalised "
        "cross-validation.",
        kind=float,
        low=SMALLEST_PENALTY,
        high=1,
        span=(1e-3, 1),
        log=True,
        candidates=(None, 0.01, 0.03, 0.1),
    )
    tol: float = tolerance(1e-6, "Stop at this relative duality gap.")
    max_iter: int = round_limit(500, "Newton steps, over all the penalties tried.")


def run(model: Model, options: GroupLassoOptions, monitor: Monitor) -> Result:
    if options.penalty is not None:
        return _minimise(model, options, monitor)
    return refined(_minimise, model, options, monitor)


def _minimise(model: Model, options: GroupLassoOptions, monitor: Monitor) -> Result:
    solver = GroupSolver(model, options.block_size, options.max_iter, monitor)
    share = options.penalty
    if share is None:
        share = SMALLEST_PENALTY if model.noise_var == 0 else select_penalty(solver)[0]
    fit = solver.solve(share, options.tol)
    noise_var = model.noise_var
    if noise_var is None:
        noise_var = fit.misfit / max(model.m - solver.dof(fit), 1e-12)
    return Result(
        mean=solver.estimate(fit),
        noise_std=noise_var**0.5,
        n_iter=monitor.rounds,
        converged=solver.converged,
        diagnostics={"penalty": share},
    )
