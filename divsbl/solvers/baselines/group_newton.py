"""The solver of ½‖y − Φx‖² + λΣ‖x_i‖ that group lasso and group BPDN share.

Since ‖x_i‖ = min over η_i ≥ 0 of (‖x_i‖²/η_i + η_i)/2, the problem is the smooth, convex
min yᵀC⁻¹y + Ση_i with C = λI + Ση_iΦ_iΦ_iᵀ, in one variable a group, and x_i = η_iΦ_iᵀC⁻¹y.
Projected Newton steps solve it in a handful of factorisations however small λ is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.linalg.lapack import dpotrs
from scipy.optimize import nnls

from divsbl.arrays import Bools, Floats
from divsbl.solvers.gaussian import ridge_factor
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.result import Round

SMALLEST_PENALTY = 1e-7  # as a share of the largest
# Cross-validation halves the penalty down to this share, and then divides it by ten.
_FINE_DOWN_TO = 1e-3
_ROUGH_GAP = 1e-3
# It keeps a score that is this much better, and ends at one that is this much worse or when only
# this share of the measurements is left over.
_BETTER, _MUCH_WORSE, _FEW_SPARE = 0.99, 2, 0.02


@dataclass(frozen=True, eq=False)
class Fit:
    """One point (λ, η), with the Cholesky factor of its C."""

    penalty: float
    eta: Floats
    factor: Floats
    dual: Floats  # C⁻¹y, the residual over λ
    value: float

    @property
    def misfit(self) -> float:
        return self.penalty**2 * float(self.dual @ self.dual)


class GroupSolver:
    """Solves at one penalty after another, each from the last solution."""

    def __init__(self, model: Model, block_size: int, max_iter: int, monitor: Monitor) -> None:
        self.model, self.monitor, self.max_iter = model, monitor, max_iter
        self.columns, self.y = model.columns, model.y
        if model.m > model.n + 1:
            # A rotation leaves only N + 1 rows that are not zero, so C need not be M × M.
            rotated = np.linalg.qr(np.column_stack([model.columns.T, model.y]), mode="r").T.copy()
            self.columns, self.y = rotated[:-1], rotated[-1]
        self.blocks = model.blocks(block_size)
        self.largest = float(self._norms(model.columns @ model.y).max())
        self.eta: Floats = np.zeros(len(self.blocks))
        self.converged = True

    @property
    def exhausted(self) -> bool:
        return self.monitor.stopped or self.monitor.rounds >= self.max_iter

    def solve(self, share: float, tol: float) -> Fit:
        """Minimise at λ = share·λ_max, to a relative duality gap of `tol`."""
        fit = self._evaluate(max(share * self.largest, 1e-100), self.eta)
        while True:
            correlations = self.columns @ fit.dual
            norms = self._norms(correlations)
            self.converged = self._gap(fit, norms) <= tol
            if (
                self.converged
                or self.exhausted
                or (better := self._step(fit, correlations, norms)) is fit
            ):
                break
            fit = better
            self.monitor.report(self._round, fit)
        self.converged |= not self.exhausted  # no step helps: optimal to rounding
        self.eta = fit.eta
        return fit

    def estimate(self, fit: Fit) -> Floats:
        return self.blocks.spread(fit.eta) * (self.columns @ fit.dual)

    def dof(self, fit: Fit) -> float:
        """The divergence of y ↦ Φx̂: that of the ridge fit at fixed η, plus η's own response."""
        active = fit.eta > 0
        if not active.any():
            return 0.0
        white = dtrsm(1.0, fit.factor, np.eye(len(self.y)), lower=1)
        directions = self._white_directions(fit, self.columns @ fit.dual, active)
        basis = np.linalg.qr(directions)[0]
        return float(
            len(self.y) - fit.penalty * (np.sum(white**2) - np.sum((basis.T @ white) ** 2))
        )

    def _norms(self, values: Floats) -> Floats:
        return np.sqrt(self.blocks.sum(values * values))

    def _evaluate(self, penalty: float, eta: Floats) -> Fit:
        weights = self.blocks.spread(np.sqrt(eta))
        active = weights > 0
        if active.any():
            rows = self.columns[active]
            rows *= weights[active, None]
        else:
            rows = np.zeros((1, len(self.y)))
        factor = ridge_factor(rows, penalty, outer=True)
        dual = dpotrs(factor, self.y, lower=1)[0]
        return Fit(penalty, eta, factor, dual, float(self.y @ dual + eta.sum()))

    def _gap(self, fit: Fit, norms: Floats) -> float:
        shrink, square = 1 / max(float(norms.max()), 1.0), fit.penalty * float(fit.dual @ fit.dual)
        primal = square / 2 + fit.eta @ norms
        return float(1 - shrink * (self.y @ fit.dual - shrink * square / 2) / primal)

    def _white_directions(self, fit: Fit, correlations: Floats, free: Bools) -> Floats:
        """L⁻¹Φ_iΦ_iᵀC⁻¹y as a column for each free group, where C = LLᵀ."""
        members = free.repeat(self.blocks.lengths).nonzero()[0]
        lengths = self.blocks.lengths[free]
        by_group = np.zeros((len(lengths), len(members)))
        by_group[np.arange(len(lengths)).repeat(lengths), np.arange(len(members))] = correlations[
            members
        ]
        directions = by_group @ self.columns[members]
        return np.asarray(dtrsm(1.0, fit.factor, directions.T, lower=1))

    def _step(self, fit: Fit, correlations: Floats, norms: Floats) -> Fit:
        """The next point, or `fit` itself if none is better."""
        free = fit.eta > 0
        # Admit the worst violators only, so that the Hessian stays small.
        worst = np.argsort(np.where(free, 0, -norms))[: max(10, int(free.sum()))]
        free[worst[norms[worst] > 1]] = True
        white = self._white_directions(fit, correlations, free)
        hessian = 2 * white.T @ white
        hessian[np.diag_indices_from(hessian)] *= 1 + 1e-8
        hessian[np.diag_indices_from(hessian)] += 1e-14 * hessian.max()
        root, free_norms = np.linalg.cholesky(hessian), norms[free]
        # Newton on 1/‖Φ_iᵀC⁻¹y‖ = 1 is exact for orthogonal groups; plain Newton always descends.
        for descent, lengths in (
            (2 * free_norms**2 * (free_norms - 1), 1),
            (free_norms**2 - 1, 20),
        ):
            target = root.T @ fit.eta[free] + dtrsv(root, descent, lower=1)
            eta = np.zeros_like(fit.eta)
            eta[free] = nnls(root.T, target, maxiter=50 * len(target))[0]
            for _ in range(lengths):
                if (trial := self._evaluate(fit.penalty, eta)).value < fit.value:
                    return trial
                eta = (eta + fit.eta) / 2
        return fit

    def _round(self, fit: Fit) -> Round:
        return Round(self.estimate(fit), cost=fit.penalty * fit.value / 2)


def select_penalty(solver: GroupSolver) -> tuple[float, float]:
    """The share of λ_max that generalised cross-validation picks, and the noise variance there.

    ‖r‖²/(M − dof)² estimates the error on measurements not yet seen.
    """
    m = solver.model.m
    best_share, best_noise, best_eta = 1.0, solver.model.power, solver.eta
    best_score = solver.model.power / m
    # With very many rows, a small change in the score is large beside the error of least squares.
    share, better = 1.0, max(_BETTER, 1 - solver.model.n / (4 * m))
    while share > SMALLEST_PENALTY and not solver.exhausted:
        share *= 0.5 if share > _FINE_DOWN_TO else 0.1
        fit = solver.solve(share, _ROUGH_GAP)
        spare = max(m - solver.dof(fit), 1e-12)
        score = fit.misfit / spare**2
        if score < better * best_score:
            best_score, best_share, best_noise, best_eta = score, share, fit.misfit / spare, fit.eta
        elif score > _MUCH_WORSE * best_score or spare < _FEW_SPARE * m:
            break
    solver.eta = best_eta
    return best_share, best_noise
