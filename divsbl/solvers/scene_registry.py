"""Every whole-scene method, in the order in which pages list them."""

from divsbl.solvers.baselines import linear, tv
from divsbl.solvers.joint import method as joint
from divsbl.solvers.scene_method import WholeMethod

WHOLE_METHODS: dict[str, WholeMethod] = {
    "joint": WholeMethod(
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
    "linear": WholeMethod(
        "Linear filter",
        "A yardstick with no sparsity: one Wiener filter for all pieces, learned from their "
        "measurements.",
        linear.LinearOptions,
        linear.run,
        learn=linear.learn,
        sample_size=512,
        margin=linear.margin,
        seconds=linear.seconds,
        refusal=linear.refusal,
        gives=("gamma",),
    ),
    "tv": WholeMethod(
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
}
