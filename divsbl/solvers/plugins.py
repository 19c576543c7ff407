"""Users' own methods, by name. Only whoever starts the program can load one."""

import importlib.util
import inspect
import re
import sys
import warnings
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from divsbl.errors import InputError
from divsbl.solvers.functions import function_method
from divsbl.solvers.registry import ORACLE, REGISTRY

ENTRY_POINTS = "divsbl.methods"
# Commas, colons and dots separate the methods and options of a link or a flag.
_NAME = re.compile(r"\w+([ +-]+\w+)*\+*")


def register_method(name: str, function: Callable[..., Any]) -> None:
    """Make your own function a method, under a name that works wherever ours do.

    Parameters
    ----------
    name : str
        Letters, digits, spaces and dashes. Registering it again replaces the function.
    function : callable
        `function(phi, y)` returns x, or a `Result`. It also gets those of `block_size`, `groups`,
        `noise_std` and `max_iter` that it names. Its other keywords become the method's options.

    Raises
    ------
    InputError
        If the name is that of a built-in method, or the function does not take Φ and y.

    Examples
    --------
    >>> import numpy as np
    >>> import divsbl
    >>> divsbl.register_method("mine", lambda phi, y: np.linalg.pinv(phi) @ y)
    >>> divsbl.solve([[2, 0], [0, 4]], [2, 2], "mine").mean
    array([1. , 0.5])
    """
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(f"A method's name has letters, digits, spaces and dashes, not {name!r}.")
    if name == ORACLE or (name in REGISTRY and REGISTRY[name].offered and not REGISTRY[name].code):
        raise InputError(f"{name!r} is a built-in method. Choose another name.")
    if not callable(function):
        raise InputError(f"A method is a function of Φ and y, not {type(function).__name__}.")
    REGISTRY[name] = function_method(function, name)


def load_plugin(path: Path) -> list[str]:
    """Run a Python file, and return the names of the methods that it adds.

    Unless it registers some itself, they are its public functions of Φ and y.
    """
    load_entry_points()
    before = dict(REGISTRY)
    module = _imported(path)
    added = [name for name, method in REGISTRY.items() if before.get(name) is not method]
    if added:
        return added
    functions = _solvers_in(module)
    if not functions:
        raise InputError(
            f"{path} has no method. Define a function such as 'def mine(phi, y)' that returns x, "
            "or call divsbl.register_method."
        )
    for name, function in functions.items():
        register_method(name, function)
    return list(functions)


def _imported(path: Path) -> ModuleType:
    if not path.is_file() or path.suffix != ".py":
        raise InputError(f"Cannot load {path}. Name a Python file that exists and ends in .py.")
    name = "divsbl_plugin_" + re.sub(r"\W", "_", path.stem)
    spec = importlib.util.spec_from_file_location(name, path.resolve())
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))  # it may import the files beside it
    try:
        # From its source: cached bytecode can miss an edit that was made within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot load {path}: {type(error).__name__}: {error}") from error
    return module


def _solvers_in(module: ModuleType) -> dict[str, Callable[..., Any]]:
    """Those whose arguments are called phi or y, or else the only function that takes two."""
    takes_two = {}
    for name, value in vars(module).items():
        is_own = getattr(value, "__module__", None) == module.__name__ and not name.startswith("_")
        if is_own and callable(value) and not isinstance(value, type):
            arguments = [argument.lower() for argument in inspect.signature(value).parameters]
            if len(arguments) >= 2:
                takes_two[name] = value, arguments[0] == "phi" or arguments[1] == "y"
    return {
        name: function
        for name, (function, is_named_so) in takes_two.items()
        if is_named_so or len(takes_two) == 1
    }


@cache
def _entry_points() -> list[metadata.EntryPoint]:
    """Those that are still to be loaded."""
    return list(metadata.entry_points(group=ENTRY_POINTS))[::-1]


def load_entry_points() -> None:
    """Register the functions that installed packages list under "divsbl.methods", once."""
    while _entry_points():
        point = _entry_points().pop()
        try:
            register_method(point.name, point.load())
        except Exception as error:  # one broken package must not take the other methods with it
            warnings.warn(f"The method {point.name} cannot be loaded: {error}", stacklevel=1)
