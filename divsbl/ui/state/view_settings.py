"""Settings that change what a page shows of its results, and nothing that is solved."""

from divsbl.settings import Spec

KIND_NAMES = {"heteroscedastic": "Uneven blocks", "homoscedastic": "Equal blocks"}
# For any page with the result view.
VIEW = {
    "show": Spec(None, "Show", "The method whose result is drawn.", str, name="show"),
    "beside": Spec(None, "Beside", "A second method, on the same scales.", str, name="beside"),
    "level": Spec(
        0.95,
        "Credible level",
        "The probability that each interval claims.",
        float,
        0.5,
        0.99,
        name="level",
    ),
}
# The first three are in the result view itself, so they open nothing under it.
FURTHER_VIEWS = (
    "gamma", "correlations", "intervals",
    "estimate", "large", "replay", "measurement", "scores", "export",
)  # fmt: skip

SIGNAL = {
    "against": Spec(
        None,
        "Error against",
        "Until you choose, the curve follows the slider that you moved last.",
        str,
        choices=("block_size", "sample_rate", "snr"),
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
