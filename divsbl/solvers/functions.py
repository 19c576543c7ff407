"""A plain function `f(phi, y)` as a method."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.errors import InputError, MethodError
from divsbl.settings import Settings, Spec, setting_of, specs
from divsbl.solvers.method import Method
from divsbl.solvers.options import DATA_OPTIONS, Options, round_limit
from divsbl.solvers.parts import root_mean_square
from divsbl.solvers.products import is_operator, times
from divsbl.solvers.result import Result

_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_SIMPLE = (bool, int, float, str)
# `solve` and the options' class use these names themselves, so they keep the function's defaults.
_RESERVED = {"method", "callback", "history", *dir(Settings)}
# A study or a page gives these unasked, which must not undo a choice made with `partial`.
_FROM_THE_PROBLEM = {"block_size", "groups", "noise_std"}
# An FFT of real values may leave an imaginary part of this share, in single precision.
_ROUNDING = 1e-5


class _Keyword(Spec):
    """A function's own keyword. Only the function knows what is valid, so any value passes."""

    def check(self, value: Any) -> Any:
        return value

    def parse(self, text: str) -> Any:
        if self.kind in (bool, str):
            return Spec.check(self, super().parse(text))
        for read in (int, float) if self.kind is not float else (float,):
            try:
                return read(text)
            except ValueError:
                continue
        if self.kind in (int, float):
            raise InputError(f"{self.name} must be a number, not {text!r}.")
        return None if text.lower() in ("auto", "none") else text


def function_method(function: Callable[..., Any], name: str | None = None) -> Method:
    """Its keywords become its options, with their defaults."""
    name = name or getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    keywords = _keywords(function, name)
    fields = {"max_iter": ("max_iter", Any, round_limit(None))}
    for keyword, default in keywords.items():
        if keyword != "groups":
            fields[keyword] = keyword, Any, setting_of(_spec(keyword, default))
    options = dataclasses.make_dataclass(
        "FunctionOptions", fields.values(), bases=(Options,), frozen=True, kw_only=True
    )
    summary = (inspect.getdoc(getattr(function, "func", function)) or "").partition("\n")[0]
    return Method(
        name,
        summary or "Your own method.",
        options,
        function,
        uses_blocks=bool({"block_size", "groups"} & keywords.keys()),
        general=True,
        keywords=tuple(keywords),
        name=name,
    )


def _keywords(function: Callable[..., Any], name: str) -> dict[str, Any]:
    """The parameters after Φ and y, with their defaults."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # some built-in functions have none
        return {}
    try:
        first_two = signature.bind_partial("phi", "y").arguments
    except TypeError as error:
        raise InputError(f"{name} must take Φ and y as its first two arguments.") from error
    bound = function.keywords.keys() if isinstance(function, functools.partial) else set()
    taken = {*first_two, *_RESERVED, *(bound & _FROM_THE_PROBLEM)}
    return {
        parameter.name: parameter.default
        for parameter in signature.parameters.values()
        if parameter.name not in taken and parameter.kind in _BY_NAME
    }


def _spec(keyword: str, default: Any) -> Spec:
    is_required = default is inspect.Parameter.empty
    if shared := specs(Options).get(keyword):
        return shared if is_required else dataclasses.replace(shared, default=default)
    help = "A keyword of your function."
    if not isinstance(default, _SIMPLE):  # None then leaves it to the function
        return _Keyword(None, keyword, help, object)
    if isinstance(default, bool | str):
        return _Keyword(default, keyword, help, type(default))
    # Sliders and sweeps cover a factor of ten on either side of a positive default.
    kind, reach = type(default), 10 * abs(default) or 10
    low = kind(max(default / 10, kind is int)) if default > 0 else kind(-reach * (default < 0))
    return _Keyword(default, keyword, help, kind, span=(low, kind(reach)), log=default > 0)


def own_data_options(method: Method) -> set[str]:
    """The ways to take the data that a function sees to itself, since it names them."""
    return set(DATA_OPTIONS) & set(method.keywords or ())


def call(method: Method, phi: Any, y: Floats, values: Mapping[str, Any]) -> Result:
    """Run the function, and check its answer. `values` has all that it may name."""
    defaults = _keywords(method.run, method.name)
    values = {**values, "groups": _groups(method, defaults, values, phi.shape[1])}
    named = {
        keyword: values[keyword]
        for keyword, default in defaults.items()
        if values[keyword] is not None or default is inspect.Parameter.empty
    }
    try:
        # Copies, since other methods and pieces share Φ.
        answer = method.run(phi if is_operator(phi) else phi.copy(), y.copy(), **named)
    except (Exception, SystemExit) as error:
        lacking = [k for k, value in named.items() if value is None and k != "groups"]
        remedy = "; studies and simulations give it with known_noise" * ("noise_std" in lacking)
        hint = f" (no value was given for {', '.join(lacking)}{remedy})" if lacking else ""
        raise MethodError(
            f"{method.label} failed: {type(error).__name__}: {error}{hint}"
        ) from error
    shape = (phi.shape[1], *y.shape[1:])
    result = answer if isinstance(answer, Result) else None
    mean = _checked(method, answer if result is None else result.mean, shape)
    if np.iscomplexobj(mean) and not (np.iscomplexobj(y) or _is_complex(phi)):
        mean = _real(method, mean)
    misfit = root_mean_square(y - times(phi, mean))
    if result is None:
        return Result(mean, misfit, n_iter=1, converged=True)
    checked: dict[str, Any] = {
        name: _checked(method, values, shape, f"a {name}")
        for name in ("std", "gamma", "local_correlation")
        if (values := getattr(result, name)) is not None
    }
    for name, usual in (("noise_std", misfit), ("n_iter", 1)):
        given = getattr(result, name)
        checked[name] = usual if given is None else _number(method, name, given)
    if any(np.any(checked.get(name, 0) < 0) for name in ("std", "gamma")):
        raise MethodError(f"{method.label} returned a std or a gamma with values below zero.")
    return dataclasses.replace(result, mean=mean, **checked)


def _groups(method: Method, defaults: Mapping[str, Any], values: Mapping[str, Any], n: int) -> Any:
    """A function that names only one of `groups` and `block_size` must not miss the other."""
    groups = values["groups"]
    if groups is not None and "block_size" in defaults and "groups" not in defaults:
        raise MethodError(
            f"{method.label} takes a block_size, and cannot honour groups. "
            "Give your function the keyword groups, or leave them out."
        )
    default = defaults.get("groups", ())
    has_none = groups is None and (default is None or default is inspect.Parameter.empty)
    if has_none and "block_size" not in defaults:
        return np.arange(n) // values["block_size"]
    return groups


def _is_complex(phi: Any) -> bool:
    """An operator's dtype may not tell."""
    return np.iscomplexobj(times(phi, np.ones(phi.shape[1])))


def _real(method: Method, x: Floats) -> Floats:
    if np.abs(x.imag).max() > _ROUNDING * np.abs(x).max():
        raise MethodError(
            f"{method.label} returned a complex x, but Φ and y are real. Return a real x."
        )
    return x.real.copy()


def _number(method: Method, name: str, value: Any) -> Any:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if not (isinstance(value, Real) and 0 <= float(value) < np.inf):
        raise MethodError(
            f"{method.label} returned a Result whose {name} is {value!r}. "
            "Give a number of at least zero, or None."
        )
    return value


def _checked(method: Method, answer: Any, shape: tuple[int, ...], what: str = "an x") -> Floats:
    try:
        values = np.asarray(answer)
    except (TypeError, ValueError):  # such as a tuple of x and something else
        values = np.array(None)
    if values.dtype.kind not in "biufc":
        raise MethodError(
            f"{method.label} returned {type(answer).__name__}. Return x as an array, or a Result."
        )
    if values.squeeze().shape != np.empty(shape, bool).squeeze().shape:
        raise MethodError(
            f"{method.label} returned {what} of shape {values.shape}. "
            f"It must have the shape {shape}, with a value for each column of Φ."
        )
    if not np.isfinite(values).all():
        raise MethodError(
            f"{method.label} returned {what} with NaN or infinity in it. It may have diverged."
        )
    return np.array(values, np.result_type(values, float)).reshape(shape)
