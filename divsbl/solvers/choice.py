"""Whether `solve` passes messages on its one problem, or solves it exactly."""

from dataclasses import replace
from typing import Any

import numpy as np

from divsbl.errors import InputError
from divsbl.solvers.inputs import is_large
from divsbl.solvers.method import Method
from divsbl.solvers.options import Options
from divsbl.solvers.products import adjoint_fault
from divsbl.solvers.registry import REGISTRY


def passes_messages(method: Method, options: Options, phi: Any) -> bool:
    """By the options and the sizes alone. InputError if passing is asked for and impossible."""
    if options.inference == "exact" or "inference" in (method.keywords or ()):
        return False
    if options.inference == "auto":
        return not isinstance(phi, np.ndarray) and may_pass(method, options) and suits_passing(phi)
    if method.passing is None:
        raise InputError(
            f"{method.label} has no message passing. Leave out inference='passing', or use one "
            f"of: {_passing_methods()}."
        )
    if needing_exact := _needing_exact(options):
        raise InputError(
            f"Message passing cannot honour {needing_exact}. "
            "Leave that out, or use inference='exact'."
        )
    if fault := adjoint_fault(phi):
        raise InputError(f"Message passing needs Φ's adjoint. {fault} Or use inference='exact'.")
    return True


def may_pass(method: Method, options: Options) -> bool:
    """Whether the choice is left to "auto", and hangs on Φ alone."""
    is_able = method.passing is not None and not _needing_exact(options)
    return is_able and options.inference == "auto"


def suits_passing(phi: Any) -> bool:
    """Whether Φ is a large sparse matrix, or a large operator with an adjoint."""
    return not isinstance(phi, np.ndarray) and is_large(phi.shape) and not adjoint_fault(phi)


def dense_remedy(method: Method, options: Options) -> str:
    """What to do about a Φ that this run needs dense, and that is too large for that."""
    if method.passing is None:
        return f"{method.label} needs a dense Φ here. These methods do not: {_passing_methods()}."
    cause = _needing_exact(options) or "inference='exact'"
    return f"Leave out {cause}, and message passing will solve it without a dense Φ."


def _needing_exact(options: Options) -> str:
    """On one problem, an intercept and standardized columns are only changes of Φ."""
    return ", ".join(replace(options, intercept=False, standardize=False).needing_exact())


def _passing_methods() -> str:
    return ", ".join(name for name, method in REGISTRY.items() if method.passing)
