"""Every method, in the order in which pages list them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from divsbl.settings import unknown_name
from divsbl.solvers.baselines import (
    bsbl,
    group_bpdn,
    group_lasso,
    horseshoe,
    least_norm,
    normal_gamma,
    pcsbl,
    sbl,
    spike_slab,
    structomp,
)
from divsbl.solvers.divsbl import method as divsbl
from divsbl.solvers.ep import method as divsbl_ep
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options
from divsbl.solvers.result import Result


@dataclass(frozen=True)
class Method:
    """A method of `solve`.

    `gives` names the optional fields of `Result` that it fills. A `general` method also takes
    complex data and several measurement vectors.
    """

    label: str
    description: str
    options: type[Options]
    run: Callable[[Model, Any, Monitor], Result]
    gives: tuple[str, ...] = ()
    uses_blocks: bool = False
    slow: bool = False
    general: bool = False


REGISTRY = {
    "divsbl": Method(
        "DivSBL",
        "The paper's method: a variance for each coefficient and a correlation for each block.",
        divsbl.DivSBLOptions,
        divsbl.run,
        gives=("std", "gamma", "correlations"),
        uses_blocks=True,
        general=True,
    ),
    "divsbl-ep": Method(
        "DivSBL-EP (ours)",
        "This project's method, not the paper's: the same prior, averaged over instead of fitted.",
        divsbl_ep.EPOptions,
        divsbl_ep.run,
        gives=("std", "gamma", "local_correlation"),
        general=True,
    ),
    "bsbl": Method(
        "BSBL",
        "Block sparse Bayesian learning: a variance for each block and one common correlation.",
        bsbl.BSBLOptions,
        bsbl.run,
        gives=("std", "gamma", "correlations"),
        uses_blocks=True,
        general=True,
    ),
    "pcsbl": Method(
        "PC-SBL",
        "Pattern-coupled SBL: each variance is tied to its neighbours'.",
        pcsbl.PCSBLOptions,
        pcsbl.run,
        gives=("std", "gamma"),
        general=True,
    ),
    "sbl": Method(
        "SBL",
        "Sparse Bayesian learning: a variance for each coefficient, and no structure.",
        sbl.SBLOptions,
        sbl.run,
        gives=("std", "gamma"),
        general=True,
    ),
    "group-lasso": Method(
        "Group lasso",
        "Least squares with a penalty on the norm of each block.",
        group_lasso.GroupLassoOptions,
        group_lasso.run,
        uses_blocks=True,
    ),
    "group-bpdn": Method(
        "Group BPDN",
        "The smallest sum of block norms that fits y to within the noise.",
        group_bpdn.GroupBPDNOptions,
        group_bpdn.run,
        uses_blocks=True,
    ),
    "structomp": Method(
        "StructOMP",
        "Greedy selection that favours connected runs.",
        structomp.StructOMPOptions,
        structomp.run,
    ),
    "horseshoe": Method(
        "Horseshoe",
        "A heavy-tailed shrinkage prior, sampled by Gibbs.",
        horseshoe.HorseshoeOptions,
        horseshoe.run,
        gives=("std",),
        slow=True,
    ),
    "spike-slab-lasso": Method(
        "Spike-and-slab lasso",
        "The posterior mode under a mixture of a sharp and a broad Laplace prior.",
        spike_slab.SpikeSlabOptions,
        spike_slab.run,
    ),
    "normal-gamma": Method(
        "Normal-gamma",
        "Gaussian coefficients with Gamma variances, maximised by turns.",
        normal_gamma.NormalGammaOptions,
        normal_gamma.run,
        gives=("std", "gamma"),
    ),
    "least-norm": Method(
        "Least norm",
        "No prior at all: the smallest x that fits the measurements. A yardstick for the others.",
        least_norm.LeastNormOptions,
        least_norm.run,
        general=True,
    ),
}

METHODS: Mapping[str, str] = MappingProxyType(
    {name: method.description for name, method in REGISTRY.items()}
)
PAPER_METHODS = ("divsbl", "bsbl", "pcsbl", "sbl", "group-lasso", "group-bpdn", "structomp")

# Not a method, since it needs the truth, but a row in tables and studies.
ORACLE = "oracle"


def find(name: str) -> Method:
    if not isinstance(name, str) or name not in REGISTRY:
        raise unknown_name("method", name, REGISTRY)
    return REGISTRY[name]


def label(name: str) -> str:
    if name == ORACLE:
        return "Least squares, true support"
    return REGISTRY[name].label if name in REGISTRY else name
