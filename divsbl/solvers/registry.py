"""Every method, in the order in which pages list them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from divsbl.settings import unknown_name
from divsbl.solvers.baselines import (
    bsbl,
    group_bpdn,
    group_lasso,
    horseshoe,
    lasso,
    least_norm,
    linear,
    normal_gamma,
    omp,
    pcsbl,
    ridge,
    sbl,
    spike_slab,
    structomp,
    tv,
)
from divsbl.solvers.divsbl import method as divsbl
from divsbl.solvers.ep import method as divsbl_ep
from divsbl.solvers.ep import passing as ep_passing
from divsbl.solvers.functions import function_method
from divsbl.solvers.joint import method as joint
from divsbl.solvers.method import Method as Method
from divsbl.solvers.method import SceneMethod
from divsbl.solvers.nonnegative import under_two_priors, without_negatives
from divsbl.solvers.pieces.method import by_passing, frame_overlap
from divsbl.solvers.pieces.solved import run_plain_em

AnyMethod = str | Method | Callable[..., Any]

REGISTRY: dict[str, Method] = {
    "divsbl": Method(
        "DivSBL",
        "The paper's method: a variance for each coefficient and a correlation for each block.",
        divsbl.DivSBLOptions,
        divsbl.run,
        passing=by_passing(divsbl.run_batch, divsbl.run),
        nonnegative=partial(under_two_priors, divsbl.run),
        gives=("std", "gamma", "correlations"),
        general=True,
    ),
    "divsbl-ep": Method(
        "DivSBL-EP (ours)",
        "This project's method, not the paper's: the same prior, averaged over instead of fitted.",
        divsbl_ep.EPOptions,
        divsbl_ep.run,
        passing=by_passing(ep_passing.run_batch, divsbl_ep.run),
        nonnegative=divsbl_ep.run,
        gives=("std", "gamma", "local_correlation"),
        general=True,
        uses_blocks=False,
    ),
    "bsbl": Method(
        "BSBL",
        "Block sparse Bayesian learning: a variance for each block and one common correlation.",
        bsbl.BSBLOptions,
        bsbl.run,
        passing=by_passing(bsbl.run_batch, bsbl.run),
        nonnegative=partial(without_negatives, bsbl.run),
        gives=("std", "gamma", "correlations"),
        general=True,
    ),
    "pcsbl": Method(
        "PC-SBL",
        "Pattern-coupled SBL: each variance is tied to its neighbours'.",
        pcsbl.PCSBLOptions,
        pcsbl.PCSBL.run,
        passing=by_passing(partial(run_plain_em, pcsbl.PCSBL), pcsbl.PCSBL.run),
        gives=("std", "gamma"),
        general=True,
        uses_blocks=False,
    ),
    "sbl": Method(
        "SBL",
        "Sparse Bayesian learning: a variance for each coefficient, and no structure.",
        sbl.SBLOptions,
        sbl.SBL.run,
        passing=by_passing(partial(run_plain_em, sbl.SBL), sbl.SBL.run),
        nonnegative=partial(without_negatives, sbl.SBL.run),
        gives=("std", "gamma"),
        general=True,
        uses_blocks=False,
    ),
    "group-lasso": Method(
        "Group lasso",
        "Least squares with a penalty on the norm of each block.",
        group_lasso.GroupLassoOptions,
        group_lasso.run,
    ),
    "group-bpdn": Method(
        "Group BPDN",
        "The smallest sum of block norms that fits y to within the noise.",
        group_bpdn.GroupBPDNOptions,
        group_bpdn.run,
    ),
    "structomp": Method(
        "StructOMP",
        "Greedy selection that favours connected runs.",
        structomp.StructOMPOptions,
        structomp.run,
        uses_blocks=False,
    ),
    "horseshoe": Method(
        "Horseshoe",
        "A heavy-tailed shrinkage prior, sampled by Gibbs.",
        horseshoe.HorseshoeOptions,
        horseshoe.run,
        gives=("std",),
        slow=True,
        uses_blocks=False,
    ),
    "spike-slab-lasso": Method(
        "Spike-and-slab lasso",
        "The posterior mode under a mixture of a sharp and a broad Laplace prior.",
        spike_slab.SpikeSlabOptions,
        spike_slab.run,
        uses_blocks=False,
    ),
    "normal-gamma": Method(
        "Normal-gamma",
        "Gaussian coefficients with Gamma variances, maximised by turns.",
        normal_gamma.NormalGammaOptions,
        normal_gamma.run,
        gives=("std", "gamma"),
        uses_blocks=False,
    ),
    "lasso": Method(
        "Lasso",
        "Least squares with a penalty on each magnitude, which cross-validation chooses.",
        lasso.LassoOptions,
        lasso.run,
        uses_blocks=False,
    ),
    "omp": Method(
        "OMP",
        "Orthogonal matching pursuit: greedy selection, one coefficient at a time.",
        omp.OMPOptions,
        omp.run,
        uses_blocks=False,
    ),
    "least-norm": Method(
        "Least norm",
        "No prior at all: the smallest x that fits the measurements. A yardstick for the others.",
        least_norm.LeastNormOptions,
        least_norm.run,
        general=True,
        scene_form=SceneMethod(
            "Least norm", "", least_norm.LeastNormOptions, least_norm.run_on_scene
        ),
        uses_blocks=False,
    ),
    "joint": SceneMethod(
        "Joint (ours)",
        "This project's method, not the paper's: all pieces together, by message passing, with "
        "local variances that are shared across their borders.",
        joint.JointOptions,
        joint.run,
        learn=joint.learn,
        margin=joint.margin,
        seconds=joint.seconds,
        refusal=joint.refusal,
        gives=("std", "gamma"),
    ),
    "linear": SceneMethod(
        "Linear filter",
        "A yardstick with no sparsity: one Wiener filter for all pieces, learned from their "
        "measurements.",
        linear.LinearOptions,
        linear.run,
        learn=linear.learn,
        sample_size=512,
        margin=frame_overlap,
        seconds=linear.seconds,
        refusal=linear.refusal,
        gives=("gamma",),
    ),
    "tv": SceneMethod(
        "Total variation",
        "The classic yardstick for pictures: the least sum of gradients that fits the "
        "measurements. It chooses its own weight.",
        tv.TVOptions,
        tv.run,
        learn=tv.learn,
        sample_size=256,
        margin=tv.margin,
        seconds=tv.seconds,
        refusal=tv.refusal,
    ),
    "ridge": Method(
        "Ridge",
        "Least squares with a quadratic penalty, cross-validated by scikit-learn.",
        ridge.RidgeOptions,
        ridge.run,
        offered=False,
        uses_blocks=False,
    ),
}

PAPER_METHODS = ("divsbl", "bsbl", "pcsbl", "sbl", "group-lasso", "group-bpdn", "structomp")

# Not a method, since it needs the truth, but a row in tables and studies.
ORACLE = "oracle"


def find(method: AnyMethod) -> Method:
    """The method of this name, or that of a plain function. A method itself is passed through."""
    if isinstance(method, Method):
        return method
    if callable(method):
        return function_method(method)
    if not isinstance(method, str) or (method not in REGISTRY and method not in offered()):
        raise unknown_name("method", method, offered())
    return replace(REGISTRY[method], name=method)


def offered() -> dict[str, Method]:
    """The methods that pages and commands list, with those of installed packages."""
    from divsbl.solvers.plugins import load_entry_points  # it registers methods here

    load_entry_points()
    return {name: method for name, method in REGISTRY.items() if method.offered}


def label(name: str) -> str:
    if name == ORACLE:
        return "Least squares, true support"
    method, _, options = name.partition(":")
    if method not in REGISTRY:
        return name
    return REGISTRY[method].label + (f", {options.replace(':', ', ')}" if options else "")


class _Descriptions(Mapping[str, str]):
    """What each offered method does, by its name. It follows the registry as that grows."""

    def __init__(self, scene_methods: bool) -> None:
        self._scene_methods = scene_methods

    def _now(self) -> dict[str, str]:
        return {
            name: method.description
            for name, method in offered().items()
            if self._scene_methods or not method.takes_scene
        }

    def __getitem__(self, name: str) -> str:
        return self._now()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._now())

    def __len__(self) -> int:
        return len(self._now())

    def __repr__(self) -> str:
        return repr(self._now())

    def copy(self) -> dict[str, str]:
        return self._now()


# Programs pass every name in `METHODS` to `solve`, so it leaves the scene methods out.
METHODS: Mapping[str, str] = _Descriptions(scene_methods=False)
OFFERED_NAMES = _Descriptions(scene_methods=True).keys()
