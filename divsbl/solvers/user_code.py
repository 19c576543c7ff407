"""Code that is the user's own: a digest of it, and how it gets to other processes."""

import dis
import functools
import hashlib
import importlib.machinery
import inspect
import os
import pickle
import random
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from scipy import sparse

_PLAIN = (str, bytes, int, float, complex, type(None), np.generic)
# These may differ from one start to the next, and then no study could be resumed.
_CHANGING = (
    *(np.random.Generator, np.random.BitGenerator, np.random.SeedSequence, np.random.RandomState),
    *(random.Random, type(os.environ)),
)


def is_ours(function: Any) -> bool:
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__module__", "")).startswith("divsbl.")


def code_digest(function: Any) -> str:
    """It changes with the function, and with the user's functions and the values that it names."""
    hasher = hashlib.sha256()
    for part in _reached(function):
        hasher.update(_content(part))
    return hasher.hexdigest()[:16]


def packed(value: Any, function: Any) -> bytes:
    """`value` as a pickle that holds all of the user's code that `function` reaches.

    A worker could not import what was defined in a notebook, or loaded from a file.
    """
    for part in _reached(function):
        name = part.__name__ if isinstance(part, ModuleType) else getattr(part, "__module__", None)
        module = sys.modules.get(name) if isinstance(name, str) else None
        if module and _is_users(module):
            cloudpickle.register_pickle_by_value(module)
    return bytes(cloudpickle.dumps(value, pickle.HIGHEST_PROTOCOL))


def _is_users(module: ModuleType | None) -> bool:
    """Whether it is neither this package, nor an installed library, nor Python's own."""
    if module is None or module.__name__ == "__main__":
        return True
    if module.__name__.partition(".")[0] == "divsbl":
        return False
    file = getattr(module, "__file__", None)
    return file is not None and _is_users_file(Path(file))


def _is_users_file(path: Path) -> bool:
    is_installed = bool({"site-packages", "dist-packages"} & set(path.parts))
    is_pythons = path.is_relative_to(sysconfig.get_path("stdlib"))
    return path.suffix == ".py" and not is_installed and not is_pythons


def _reached(function: Any) -> Iterator[Any]:
    """`function`, and all that it refers to. Objects may nest deeper than Python can recurse."""
    seen: dict[int, Any] = {}  # it keeps them alive, so that no id is used twice
    waiting = [function]
    while waiting:
        value = waiting.pop()
        if id(value) not in seen or isinstance(value, _PLAIN):
            waiting += reversed(_parts(value, is_first=not seen))
            seen[id(value)] = value
            yield value


def _is_plain_list(value: Any) -> bool:
    """Such a list may be long, so it is taken whole."""
    return type(value) is list and set(map(type, value)) <= {str, int, float}


def _parts(value: Any, is_first: bool) -> list[Any]:
    if isinstance(value, _PLAIN + _CHANGING) or _is_plain_list(value):
        return []
    if isinstance(value, np.ndarray):
        return [value.tolist()] if value.dtype.kind == "O" else []
    if sparse.issparse(value) and value.format in ("lil", "dok"):  # an object for each entry
        return [value.tocsr()]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts, *_imported_sources(value)]
    if isinstance(value, ModuleType):  # a module of the user's may import others
        within = vars(value).values() if _is_users(value) and value.__name__ != "__main__" else ()
        return [member for member in within if isinstance(member, ModuleType | FunctionType)]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    # Decorators, Numba's among them, keep the function that they wrap.
    wrapped = [value.__wrapped__] if hasattr(value, "__wrapped__") else []
    if not (is_first or _is_users(sys.modules.get(getattr(value, "__module__", "builtins")))):
        return wrapped or _state(value)
    if isinstance(value, FunctionType):
        cells = _captured(value)
        named = [value.__globals__[n] for n in _names(value.__code__) if n in value.__globals__]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, *cells, *named, *wrapped]
    members = getattr(value, "__dict__", {})
    if wrapped or not isinstance(value, type):
        return wrapped or [type(value), dict(members)]
    own = (member for name, member in members.items() if callable(member) or name[:2] != "__")
    return [*value.__bases__, *own]


def _state(value: Any) -> list[Any]:
    """What a library's object holds, such as a sparse matrix's entries or a model's settings."""
    if isinstance(value, type) or inspect.isroutine(value):
        return []
    with suppress(Exception):  # a lock or an open file has nothing to tell
        if hasattr(value, "tolist") and hasattr(value, "to_numpy"):  # a Series or an index
            array = getattr(value, "array", value)
            return [str(array.dtype), np.asarray(getattr(array, "asi8", array))]  # times as numbers
        if hasattr(value, "tolist"):  # a tensor's pickle may hold its address
            return [np.array(value.tolist())]
        parts = value.__reduce_ex__(4)
        return [list(part) if isinstance(part, Iterator) else part for part in parts]
    return []


def _captured(function: FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that is assigned later
            values.append(cell.cell_contents)
    return values


def _imported_sources(code: CodeType) -> Iterator[bytes]:
    """The user's files that a function imports in its body. They may not be loaded yet."""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME" and step.argval.partition(".")[0] not in ("", "divsbl"):
            folders: Any = None
            for name in step.argval.split("."):
                spec = importlib.machinery.PathFinder.find_spec(name, folders)
                if spec and spec.origin and _is_users_file(Path(spec.origin)):
                    yield Path(spec.origin).read_bytes()
                folders = (spec and spec.submodule_search_locations) or []


def _names(code: CodeType) -> list[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for constant in inner for name in _names(constant))]


def _content(part: Any) -> bytes:
    """What tells this part from others, leaving aside the parts that it refers to."""
    if isinstance(part, np.ndarray) and part.dtype.kind != "O":
        return repr((part.shape, part.dtype)).encode() + part.tobytes()
    if isinstance(part, ModuleType) and _is_users(part) and getattr(part, "__file__", None):
        return Path(str(part.__file__)).read_bytes()
    if isinstance(part, _PLAIN) or _is_plain_list(part):
        return repr(part).encode()
    if isinstance(part, list | tuple | dict):
        return f"{type(part).__name__} of {len(part)}".encode()
    return str(getattr(part, "__name__", type(part).__name__)).encode()
