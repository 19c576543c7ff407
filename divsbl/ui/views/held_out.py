"""Score the Signal page's methods when there is no truth, on values that they were not shown."""

from collections.abc import Callable, Sequence
from typing import Any

from divsbl.experiments.checks import held_out_score
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.scores import Metrics, Runs, ranking
from divsbl.ui.work.maps import mapping, only_value
from divsbl.ui.work.requests import compute


def rank_without_truth(bench: Workbench, runs: Runs) -> Metrics:
    """Draw the ranking, and return each method's held-out error."""
    scene = bench.scene

    def work(method: str) -> object:
        return scene.problem(0), bench.piece(runs[method], 0)

    errors = _for_each_method(bench, runs, held_out_score, work)
    ranking(runs, errors)
    return errors


def _for_each_method(
    bench: Workbench,
    runs: Runs,
    task: Callable[[None, Any], Sequence[Any]],
    work: Callable[[str], object],
) -> dict[str, Any]:
    """What `task` makes of each method's `work`. It is empty until all are done."""
    keys = {method: bench.key("held out", bench.recipe.solver(method)) for method in runs}
    items = {key: work(method) for method, key in keys.items()}
    title = "Rank the methods"
    found = compute("ranking", mapping(title, only_value, task, items), ask=title)
    return {method: found[key] for method, key in keys.items()} if found else {}
