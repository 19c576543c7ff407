"""`solve`: validate once, normalise, run a method, and return to the caller's units."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from divsbl.arrays import Floats, Ints
from divsbl.errors import InputError
from divsbl.kernel import one_blas_thread
from divsbl.memory import require_memory
from divsbl.settings import check_names, specs
from divsbl.solvers import functions, matrix_free
from divsbl.solvers.choice import dense_remedy, passes_messages
from divsbl.solvers.free_model import FreeModel
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inputs import Groups, given_problem, in_double_precision, made_dense
from divsbl.solvers.model import Callback, Model, Monitor, normalise, normalise_as_authors
from divsbl.solvers.options import DATA_OPTIONS, Options
from divsbl.solvers.outliers import find_outliers
from divsbl.solvers.parts import root_mean_square
from divsbl.solvers.preparation import Prepared
from divsbl.solvers.products import Products, times
from divsbl.solvers.registry import METHODS, REGISTRY, AnyMethod, Method, find
from divsbl.solvers.result import Result, Round
from divsbl.solvers.rows import measured_rows, only_measurements

_OWN_KEYWORDS = ("method", "groups", "callback", "history")
# The most numbers that any method keeps for a coefficient, apart from its matrices.
_NUMBERS_A_COEFFICIENT, _NUMBERS_WHEN_PASSING = 600, 120


def solve(
    phi: Any,
    y: ArrayLike,
    method: AnyMethod = "divsbl",
    *,
    groups: ArrayLike | None = None,
    callback: Callback | None = None,
    history: bool = False,
    **options: Any,
) -> Result:
    """Recover a sparse x from the measurements y = Φx + noise.

    Parameters
    ----------
    phi : array_like, sparse matrix or linear operator of shape (M, N)
        Real or complex. SciPy's sparse matrices, and SciPy's and PyLops's operators, stay as
        they are when messages are passed, and are otherwise made dense.
    y : array_like of shape (M,) or (M, K)
        Real or complex. K columns are measurement vectors whose x share their support. The
        shapes (M, 1) and (1, M) count as one vector.
    method : str or callable, default "divsbl"
        A name in `METHODS`, or your own function (see `register_method`).
        Complex data and several vectors need "divsbl", "divsbl-ep", "bsbl",
        "pcsbl", "sbl" or "least-norm".
    groups : array_like of shape (N,), optional
        A label for each coefficient. Equal labels make a block, in place of `block_size`. Groups
        may differ in size and lie in any order. Methods without blocks only see each group's
        members as neighbours.
    callback : callable, optional
        Called with a `Round` after each round. If it returns True, the method stops and returns
        what it has. If it raises, so does `solve`.
    history : bool, default False
        Keep every `Round` in `Result.history`.
    **options
        The method's own options, and those below, which every method takes.

    Other Parameters
    ----------------
    block_size : int, default 8
        How many neighbouring coefficients make a block, for the methods that have blocks.
    noise_std : float, optional
        The noise level in the units of y. By default the method estimates it.
    max_iter : int
        The most rounds to run. The default depends on the method.
    intercept : bool, default False
        Allow for a constant added to every measurement. It comes back as `Result.intercept`.
    standardize : bool, default False
        Give all columns of Φ the same length while solving, for columns in different units.
    robust : bool, default False
        Set aside measurements that are far from what the others predict. Their rows come back
        as `Result.outliers`.
    nonnegative : bool, default False
        Keep the estimate and its intervals at or above zero. For "divsbl", "divsbl-ep", "bsbl"
        and "sbl", on real data and with the exact E-step.
    inference : {"auto", "exact", "passing"}, default "auto"
        The E-step of "divsbl", "divsbl-ep", "bsbl", "pcsbl" and "sbl". Message passing is
        approximate, and needs only products with Φ and its adjoint. "auto" chooses it for a sparse
        matrix or an operator larger than about 1,000 × 2,000. `Result.inference` says which ran.

    Returns
    -------
    Result
        In the caller's units and order, with arrays of shape (N,) or (N, K).

    Raises
    ------
    InputError
        For shapes that do not match, NaN, unknown or invalid options, data that the method cannot
        take, or too little memory.

    See Also
    --------
    diagnose : Reasons not to trust a result.

    Examples
    --------
    Thirty measurements of sixty coefficients, with an offset of 5 and one bad reading:

    >>> import numpy as np
    >>> import divsbl
    >>> rng = np.random.default_rng(0)
    >>> phi, x = rng.standard_normal((30, 60)), np.zeros(60)
    >>> x[8:12] = [1.0, 2.0, 3.0, 2.0]
    >>> y = phi @ x + 5 + 0.01 * rng.standard_normal(30)
    >>> y[7] += 40
    >>> result = divsbl.solve(phi, y, block_size=4, intercept=True, robust=True)
    >>> result.mean[8:12].round(1)
    array([1., 2., 3., 2.])
    >>> round(result.intercept, 1), result.outliers.tolist()
    (5.0, [7])
    """
    entry = find(method)
    if entry.takes_scene:
        raise InputError(
            f"{entry.label} needs a whole sound, picture or signal. Use it with reconstruct, "
            f"or choose one of: {', '.join(METHODS)}."
        )
    check_names("option", options, [*specs(entry.options), *_OWN_KEYWORDS])
    settings = entry.options(**options)
    matrix, measured = given_problem(phi, y)
    grouping = None if groups is None else Groups.from_labels(groups, matrix.shape[1])
    passes = passes_messages(entry, settings, matrix)
    left_to_it = functions.own_data_options(entry)
    intercept, standardize, robust, nonnegative = (
        getattr(settings, name) and name not in left_to_it for name in DATA_OPTIONS
    )
    as_given = entry.keywords is not None and not (intercept or standardize or robust)
    if not (passes or as_given or isinstance(matrix, np.ndarray)):
        matrix = made_dense(matrix, "phi", dense_remedy(entry, settings))
    require_support(entry, matrix, measured)
    if nonnegative:
        _require_bound(entry, settings, matrix, measured)
    _require_room(entry, settings, matrix, measured, grouping, is_exact=not (passes or as_given))
    measured = in_double_precision(measured)
    if isinstance(matrix, np.ndarray):
        matrix = in_double_precision(matrix)

    lengths, order = (None, None) if grouping is None else (grouping.lengths, grouping.order)
    taking = {"intercept": intercept, "standardize": standardize}
    outliers: Ints = np.zeros(0, dtype=int)
    rounds: list[Round] | None = [] if history else None
    with one_blas_thread():
        if robust:
            in_order = matrix if order is None else matrix[:, order]
            outliers = find_outliers(in_order, measured, **taking)
            matrix, measured = np.delete(matrix, outliers, 0), np.delete(measured, outliers, 0)
        if entry.keywords is not None:  # a plain function gets the rows and columns as they are
            prepared = Prepared.create(matrix, measured, order=None, **taking)
            values = {**vars(settings), "groups": None if grouping is None else grouping.numbers}
            result = prepared.restored_result(
                functions.call(entry, prepared.phi, prepared.y, values)
            )
        else:
            if isinstance(matrix, np.ndarray):
                if getattr(settings, "preset", None) != "reference":
                    matrix, measured = only_measurements(matrix, measured)
                prepared = Prepared.create(matrix, measured, order=order, **taking)
                if passes:
                    prepared = replace(prepared, phi=Products.of(prepared.phi))
            else:
                products, rows = Products.of(matrix), measured_rows(matrix, measured)
                if len(rows) < len(measured):
                    products = products.with_rows(rows)
                prepared = Prepared.of_products(products, measured[rows], order=order, **taking)
            result = _run(entry, settings, prepared, lengths, _listener(prepared, callback, rounds))
    if nonnegative:  # DivSBL-EP's fallbacks may leave a trace below zero
        result = replace(result, mean=np.maximum(result.mean, 0))
    noise_std = result.noise_std if settings.noise_std is None else settings.noise_std
    return replace(
        result,
        noise_std=float(noise_std),
        converged=bool(result.converged),
        history=rounds,
        intercept=_intercept(matrix, measured, result.mean) if settings.intercept else 0.0,
        outliers=outliers,
        method=entry.name,
        inference=("passing" if passes else "exact") if entry.passing else None,
        _entry=entry if entry.code else None,
        options=settings.changed(),
        groups=None if grouping is None else grouping.numbers,
    )


def require_support(method: Method, phi: Floats, y: Floats) -> None:
    """Raise InputError if the data is complex or has several vectors, and `method` is not."""
    if method.general:
        return
    able = ", ".join(name for name, entry in REGISTRY.items() if entry.general)
    if np.iscomplexobj(phi) or np.iscomplexobj(y):
        raise InputError(f"{method.name} cannot take complex data. These methods can: {able}.")
    if y.ndim == 2:
        raise InputError(
            f"{method.name} cannot take several measurement vectors, and y has {y.shape[1]} "
            f"columns. Solve one column at a time, or use one of these methods: {able}."
        )


def _require_bound(entry: Method, settings: Options, phi: Any, y: Floats) -> None:
    """Raise InputError unless this run can keep x ≥ 0."""
    if not entry.nonnegative:
        able = ", ".join(name for name, method in REGISTRY.items() if method.nonnegative)
        raise InputError(
            f"{entry.label} cannot honour nonnegative=True. These methods can: {able}."
        )
    if np.iscomplexobj(phi) or np.iscomplexobj(y):
        raise InputError(
            "nonnegative=True needs real data, but phi or y is complex. For a real x, give the "
            "real and the imaginary parts of both as separate rows."
        )
    if not getattr(settings, "toeplitz", True):
        raise InputError("nonnegative=True needs the Toeplitz correction. Leave toeplitz on.")


def _require_room(
    entry: Method, settings: Options, phi: Any, y: Floats, groups: Groups | None, is_exact: bool
) -> None:
    m, n = phi.shape
    vectors = y.size // m
    if is_exact:
        numbers = 4 * m * n + 2 * min(m, n) ** 2 + _NUMBERS_A_COEFFICIENT * n * vectors
    else:
        numbers = _NUMBERS_WHEN_PASSING * max(m, n) * vectors
    if entry.uses_blocks and groups is None:
        numbers += 4 * n * min(settings.block_size or 1, n)  # a function's default may be None
    elif entry.uses_blocks and groups is not None:
        numbers += 4 * n * int(groups.lengths.max())
    number_bytes = 16 if np.iscomplexobj(phi) or np.iscomplexobj(y) else 8
    require_memory(
        number_bytes * numbers,
        f"Solving with a {m:,} × {n:,} matrix",
        "Split the problem into shorter pieces.",
    )


def _run(
    entry: Method,
    settings: Options,
    prepared: Prepared,
    group_lengths: Ints | None,
    listener: Callback | None,
) -> Result:
    if prepared.says_nothing:
        return _nothing(entry, settings, prepared, group_lengths)
    as_authors = getattr(settings, "preset", None) == "reference"
    scaling: Callable[..., Model] = normalise_as_authors if as_authors else normalise
    run = entry.nonnegative if settings.nonnegative and entry.nonnegative else entry.run
    if isinstance(prepared.phi, Products):
        scaling, run = FreeModel.of, matrix_free.run
    model = scaling(prepared.phi, prepared.y, settings.noise_std, group_lengths)
    result = run(model, settings, Monitor(model, listener))
    return prepared.restored_result(result._rescaled(model.x_unit, model.y_unit))


def _listener(
    prepared: Prepared, callback: Callback | None, rounds: list[Round] | None
) -> Callback | None:
    """Passes each round, in the caller's units and order, to `rounds` and `callback`."""
    if callback is None and rounds is None:
        return None

    def listen(state: Round) -> object:
        state = prepared.restored_round(state)
        if rounds is not None:
            rounds.append(state)
        return None if callback is None else callback(state)

    return listen


def _intercept(phi: Any, y: Floats, x: Floats) -> Any:
    """The mean of what x leaves unexplained: a plain number, or one for each vector."""
    if not isinstance(phi, np.ndarray):  # a dense Φ has lost its masked rows already
        offset = np.mean((y - times(phi, x))[measured_rows(phi, y)], axis=0)
    else:
        offset = np.mean(y - phi @ x, axis=0)
    return offset.item() if y.ndim == 1 else offset


def _nothing(
    entry: Method, settings: Options, prepared: Prepared, group_lengths: Ints | None
) -> Result:
    """The result when y says nothing about x."""
    phi, y = prepared.phi, prepared.y
    shape = (phi.shape[1], *y.shape[1:])
    is_complex = np.iscomplexobj(y) or (
        phi.is_complex if isinstance(phi, Products) else np.iscomplexobj(phi)
    )
    fields: dict[str, Any] = {name: np.zeros(shape) for name in entry.gives}
    if "correlations" in fields:
        if group_lengths is None:
            group_lengths = Blocks.covering(shape[0], settings.block_size).lengths
        fields["correlations"] = [np.eye(length) for length in group_lengths]
    mean = np.zeros(shape, complex if is_complex else float)
    return Result(mean=mean, noise_std=root_mean_square(y), n_iter=0, converged=True, **fields)
