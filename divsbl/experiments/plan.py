"""A study with its settings, as a list of independent tasks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import metadata

import numpy as np

from divsbl.errors import InputError
from divsbl.experiments.material import Material
from divsbl.experiments.studies import Condition, Study, find_study
from divsbl.experiments.trials import Row as Row
from divsbl.experiments.trials import Task as Task
from divsbl.experiments.trials import scores
from divsbl.pipelines.scene import digest
from divsbl.settings import CommaSeparated, Settings, setting
from divsbl.solvers.registry import OFFERED_NAMES, ORACLE, find, label

FORMAT_VERSION = 1

_SCORES = ("nmse", "correlation", "coverage", "width", "rounds", "converged", "seconds")
# Data is rounded for the digest, so that a file still resumes where a transform rounds differently.
_DIGEST_DECIMALS = 4
_DIGEST_LENGTH = 10


@dataclass(frozen=True, kw_only=True)
class StudySettings(Settings):
    trials: int = setting(100, "Trials", "Random problems in each condition.", low=1, high=10**5)
    seed: int = setting(0, "Seed", "Fixes every trial.", low=0, high=2**32 - 1, span=(0, 99))
    methods: str | None = setting(
        None,
        "Methods",
        "The methods to compare, instead of the study's own.",
        kind=CommaSeparated,
        choices=OFFERED_NAMES,
    )
    known_noise: bool = setting(
        False, "Tell all methods the true noise", "Otherwise each estimates it."
    )
    protocol: str = setting(
        "columns",
        "Picture protocol",
        "The paper's wavelet columns, or DCT tiles.",
        choices=("columns", "tiles"),
    )

    @property
    def chosen_methods(self) -> list[str]:
        """`methods` as a list without repeats. It is empty if the study's own are to run."""
        names = (self.methods or "").split(",")
        return [name for name in dict.fromkeys(names) if name]


@dataclass(frozen=True, eq=False)
class Plan:
    name: str
    settings: StudySettings
    material: Material

    def __post_init__(self) -> None:
        if self.settings.methods and not self.study.methods:
            raise InputError(
                f"The {self.name} study compares fixed variants. Leave the methods out."
            )
        refused = [name for name in self.settings.chosen_methods if name not in self.study.choices]
        if refused:
            raise InputError(
                f"{label(refused[0])} needs a whole picture, and the {self.name} study solves "
                f"single problems. Leave {refused[0]} out, or run the images study."
            )

    @property
    def study(self) -> Study:
        return find_study(self.name)

    @cached_property
    def head(self) -> Row:
        """The columns that every row shares. A file resumes only if they are the same."""
        return {
            "format": FORMAT_VERSION,
            "study": self.name,
            "seed": self.settings.seed,
            "trials": self.settings.trials,
            "known_noise": self.settings.known_noise,
            "setup": f"s{self._setup()[:_DIGEST_LENGTH]}",
        }

    def _setup(self) -> str:
        """A digest of all else that a row depends on: code, conditions, options and data."""
        parts: list[object] = [package_version(), self.settings.known_noise, self.settings.protocol]
        for condition, method in self._cells:
            parts += [condition, method]
            if method != ORACLE:
                parts += [find(method).options(), *filter(None, [find(method).code])]
        for name, values in self.material.items():
            parts += [name, np.round(values, _DIGEST_DECIMALS) + 0.0]  # adding turns −0 into 0
        return digest(*parts)

    @property
    def columns(self) -> list[str]:
        names = ["task", "trial", *self.study.labels]
        if self.study.data == "image":
            names.append("protocol")
        names += ["method", *_SCORES, "error"]
        if self.study.curves:
            names += ["nmse_by_round", "seconds_by_round"]
        if self.study.peers:
            names.append("doubts")
        return [*names, *self.head]

    @cached_property
    def _cells(self) -> list[tuple[Condition, str]]:
        """Each pair of a condition and a method that a trial runs."""
        conditions = list(self.study.conditions)
        if self.study.data == "image":
            conditions = [
                replace(conditions[0], labels={"picture": name, "protocol": self.settings.protocol})
                for name in self.material
            ]
        methods = [*(self.settings.chosen_methods or self.study.methods), *self.study.peers]
        cells = []
        for condition in conditions:
            if condition.method:
                cells.append((condition, condition.method))
            else:
                cells += [(condition, method) for method in methods]
        return cells

    def __len__(self) -> int:
        return self.settings.trials * len(self._cells)

    def tasks(self) -> Iterator[Task]:
        """Trial by trial, so that a partial study already covers every condition."""
        frames = None
        if self.study.data == "audio":
            frames = np.concatenate(list(self.material.values()))
        for trial in range(self.settings.trials):
            seed = int(np.random.SeedSequence([self.settings.seed, trial]).generate_state(1)[0])
            for number, (condition, method) in enumerate(self._cells, trial * len(self._cells)):
                row = {"task": number, "trial": trial, **condition.labels, "method": method}
                settings = {**condition.settings, "seed": seed, "protocol": self.settings.protocol}
                options = dict(condition.options)
                if "random_start" in options:
                    options["seed"] = seed
                if frames is None:
                    data = self.material.get(condition.labels.get("picture", ""))
                else:
                    data = frames[seed % len(frames)]
                entry = None if method == ORACLE else find(method)
                yield Task(row | self.head, entry, settings, options, data, self.study.curves)


def package_version() -> str:
    try:
        return metadata.version("divsbl")
    except metadata.PackageNotFoundError:  # run from a clone, without installing
        return "unknown"


def run_task(_: None, task: Task) -> Row:
    """The task's row. A failure is a row too, with its message under `error`."""
    try:
        return task.row | scores(task)
    except Exception as error:
        return failed(task, error)


def failed(task: Task, error: BaseException) -> Row:
    return task.row | {"error": f"{type(error).__name__}: {error}"}
