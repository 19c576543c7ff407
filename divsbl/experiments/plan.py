"""A study with its settings, as a list of independent tasks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import metadata
from typing import Any

import numpy as np

from divsbl.errors import InputError
from divsbl.experiments.material import Material
from divsbl.experiments.studies import OVERRIDES, Condition, Study, find_study
from divsbl.experiments.trials import Row as Row
from divsbl.experiments.trials import Task as Task
from divsbl.experiments.trials import scores
from divsbl.experiments.variants import Variant, VariantsSpec, names_in
from divsbl.pipelines.scene import digest
from divsbl.problems.sensing import Sensing
from divsbl.problems.synthetic import SignalShape, generate_signal
from divsbl.settings import CommaSeparated, Settings, Spec, setting, setting_of, specs
from divsbl.solvers.options import Options
from divsbl.solvers.registry import OFFERED_NAMES

FORMAT_VERSION = 1

_SCORES = ("nmse", "correlation", "coverage", "width", "rounds", "converged", "seconds")
# Data is rounded for the digest, so that a file still resumes where a transform rounds differently.
_DIGEST_DECIMALS = 4
_DIGEST_LENGTH = 10


def _override(spec: Spec) -> Any:
    return setting_of(replace(spec, default=None, help=f"{spec.help} By default, the study's own."))


@dataclass(frozen=True, kw_only=True)
class StudySettings(Settings):
    trials: int = setting(100, "Trials", "Random problems in each condition.", low=1, high=10**5)
    seed: int = setting(0, "Seed", "Fixes every trial.", low=0, high=2**32 - 1, span=(0, 99))
    methods: str | None = setting_of(
        VariantsSpec(
            None,
            "Methods",
            "The methods to compare, instead of the study's own. Options may follow a name, as in "
            "divsbl,divsbl:correlation=common:tol=0.01.",
            CommaSeparated,
            choices=OFFERED_NAMES,
        )
    )
    snr: float | None = _override(specs(Sensing)["snr"])
    sample_rate: float | None = _override(specs(Sensing)["sample_rate"])
    length: int | None = _override(specs(SignalShape)["length"])
    block_size: int | None = _override(specs(Options)["block_size"])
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
    def changes(self) -> dict[str, Any]:
        """What takes the place of the study's own settings."""
        return {name: value for name, value in self.changed().items() if name in OVERRIDES}


@dataclass(frozen=True, eq=False)
class Plan:
    """`own` holds methods that have no name in `settings.methods`, such as a notebook's."""

    name: str
    settings: StudySettings
    material: Material
    own: Sequence[Variant] = ()

    def __post_init__(self) -> None:
        if (self.settings.methods or self.own) and not self.study.methods:
            raise InputError(
                f"The {self.name} study compares fixed variants. Leave the methods out."
            )
        for variant in self.variants:
            if variant.method and variant.method.takes_scene and self.study.data != "image":
                raise InputError(
                    f"{variant.method.label} needs a whole picture, and the {self.name} study "
                    f"solves single problems. Leave {variant.name} out, or run the images study."
                )
        for name in self.settings.changes.keys() - self.study.adjustable:
            raise InputError(
                f"The {self.name} study sets {name} itself. Leave it out. "
                f"It takes: {', '.join(self.study.adjustable)}."
            )
        if length := self.settings.length:
            for condition in self.study.conditions:  # raises if its blocks do not fit
                shape = SignalShape.pick({**condition.settings, "length": length})
                generate_signal(condition.settings["kind"], **shape.changed())

    @cached_property
    def variants(self) -> list[Variant]:
        named = names_in(self.settings.methods) or (() if self.own else self.study.methods)
        chosen = [*map(Variant.parse, named), *self.own]
        taken = {variant.name for variant in chosen}
        return chosen + [Variant.parse(peer) for peer in self.study.peers if peer not in taken]

    @property
    def study(self) -> Study:
        return find_study(self.name)

    @cached_property
    def head(self) -> Row:
        """The columns that every row shares. A file resumes only if they are the same."""
        changes = " ".join(f"{name}={value}" for name, value in self.settings.changes.items())
        return {
            **({"changes": changes} if changes else {}),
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
        for condition, variant in self._cells:
            parts += [condition, variant.name]
            if method := variant.method:
                parts.append(method.options())  # the defaults
                parts += [method.code] if method.code else []
                parts += sorted(variant.options.items())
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
    def _cells(self) -> list[tuple[Condition, Variant]]:
        """Each pair of a condition and a method that a trial runs."""
        conditions = list(self.study.conditions)
        if self.study.data == "image":
            conditions = [
                replace(conditions[0], labels={"picture": name, "protocol": self.settings.protocol})
                for name in self.material
            ]
        cells = []
        for condition in conditions:
            changed = replace(condition, settings={**condition.settings, **self.settings.changes})
            variants = [Variant.parse(condition.method)] if condition.method else self.variants
            cells += [(changed, variant) for variant in variants]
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
            for number, (condition, variant) in enumerate(self._cells, trial * len(self._cells)):
                row = {"task": number, "trial": trial, **condition.labels, "method": variant.name}
                settings = {**condition.settings, "seed": seed, "protocol": self.settings.protocol}
                options = {**condition.options, **variant.options}
                if "random_start" in condition.options:
                    options["seed"] = seed
                if frames is None:
                    data = self.material.get(condition.labels.get("picture", ""))
                else:
                    data = frames[seed % len(frames)]
                curves = self.study.curves
                yield Task(row | self.head, variant.method, settings, options, data, curves)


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
