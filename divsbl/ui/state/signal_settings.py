"""Settings that change what the Signal page and the inspector show, and nothing that is solved."""

from divsbl.settings import Spec

VIEWS = (
    "estimate", "gamma", "correlations", "intervals", "replay", "measurement", "scores", "export",
)  # fmt: skip

SETTINGS = {
    "against": Spec(
        None,
        "Error against",
        "Until you choose, the curve follows the slider that you moved last.",
        str,
        choices=("sample_rate", "snr"),
    ),
    "part": Spec(
        "real",
        "Part shown",
        "Which part of the complex values is drawn. Scores count both.",
        str,
        choices=("real", "imaginary"),
    ),
    "vector": Spec(
        1, "Vector shown", "Which column of x is drawn. Scores count them all.", int, 1, 10**9
    ),
}
