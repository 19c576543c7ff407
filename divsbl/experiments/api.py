"""`compare`: a study from Python."""

import pickle
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from divsbl.errors import InputError
from divsbl.experiments.executor import execute
from divsbl.experiments.material import bundled, from_paths
from divsbl.experiments.plan import Plan, StudySettings
from divsbl.experiments.results import read_results, to_csv
from divsbl.experiments.studies import find_study
from divsbl.experiments.variants import Variant
from divsbl.pipelines.engine import Solver
from divsbl.settings import check_names, specs
from divsbl.solvers.registry import find

_OWN_KEYWORDS = ("methods", "study", "options", "data", "workers", "scheduler")


def compare(
    methods: Mapping[str, Any] | Iterable[Any] | None = None,
    study: str = "synthetic",
    *,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    data: str | Path | Iterable[str | Path] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Run a seeded study, in which all methods get the same problems.

    Parameters
    ----------
    methods : mapping or sequence, optional
        Each is a method's name, your own function of Φ and y, or a pair of one of these and its
        options. The keys of a mapping name them in the results. By default, the study's own.
    study : str, default "synthetic"
        A name that `divsbl experiment` takes.
    options : mapping, optional
        Options for some of the methods, under their names in the results.
    data : path or paths, optional
        Your own sounds or pictures, or folders of them, for a study that runs on such.
    workers : int, optional
        How many cores to use; all by default. The results do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    **settings
        `trials` (100), `seed` (0), `known_noise` and `protocol`. And in place of the study's own:
        `snr`, `sample_rate`, `length` (N) and `block_size`.

    Returns
    -------
    DataFrame
        One row a method, condition and trial, as in the command's CSV. A run that failed has its
        reason under `error`.

    Examples
    --------
    >>> import divsbl
    >>> methods = {"Diversified": "divsbl", "One B": ("divsbl", {"correlation": "common"})}
    >>> table = divsbl.compare(methods, trials=2, snr=30)
    >>> table.groupby("method").size().to_dict()
    {'Diversified': 4, 'One B': 4}
    """
    check_names("option", settings, [*specs(StudySettings), *_OWN_KEYWORDS])
    kind, paths = find_study(study).data, [data] if isinstance(data, str | Path) else list(data)
    material = from_paths(kind, map(Path, paths))[0] if paths else bundled(kind)
    if methods is None and options:
        methods = find_study(study).methods
    variants = [] if methods is None else _variants(methods, options or {})
    plan = Plan(study, StudySettings(**settings), material, variants)
    if not scheduler and not _can_travel(variants):
        workers = 1
    with closing(execute(plan, workers=workers, scheduler=scheduler)) as rows:
        table = read_results(to_csv(plan, rows))
    for name, errors in table[table["error"] != ""].groupby("method")["error"]:
        warnings.warn(f"{name} failed in {len(errors)} runs. {errors.iloc[0]}", stacklevel=2)
    return table


def _variants(methods: Any, options: Mapping[str, Mapping[str, Any]]) -> list[Variant]:
    if isinstance(methods, str) or callable(methods):
        methods = [methods]
    named = methods.items() if isinstance(methods, Mapping) else ((None, m) for m in methods)
    variants = []
    for name, entry in named:
        pair = entry if isinstance(entry, tuple | list) else (entry, {})
        if len(pair) != 2 or not isinstance(pair[1], Mapping):
            raise InputError(
                f"Give a method, or a pair such as ('bsbl', {{'tol': 0.01}}), not {entry!r}."
            )
        method, own = pair
        plain = Variant.parse(method) if isinstance(method, str) else Variant("", find(method))
        if name is None:
            name = plain.name or (plain.method.name if plain.method else "")
            name += "".join(f":{option}={value}" for option, value in own.items())
        chosen = {**plain.options, **own, **options.get(name, {})}
        if plain.method:
            Solver.create(plain.method, chosen)  # a wrong option is refused before any work
        variants.append(Variant(str(name), plain.method, chosen))
    names = [variant.name for variant in variants]
    check_names("method in options", options, names)
    if not names or len(set(names)) < len(names):
        raise InputError(f"Give at least one method, and each a name of its own, not {names}.")
    return variants


def _can_travel(variants: list[Variant]) -> bool:
    try:
        pickle.dumps([variant.method for variant in variants])
    except (TypeError, pickle.PicklingError) as error:
        warnings.warn(
            f"A method cannot be sent to workers ({error}). Using one core.", stacklevel=3
        )
        return False
    return True
