"""What the Audio and Image pages share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.pipelines.engine import Reconstruction
from divsbl.pipelines.scene import Scene, SimulatedScene
from divsbl.solvers.repair.trial import counted
from divsbl.ui.shell import as_text
from divsbl.ui.state import visitor
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views import results
from divsbl.ui.views.scores import Runs

_NOTABLE_PADDING = 1.04


def run_with_preview(
    bench: Workbench, status: Any, summary: str, preview: Callable[[], object], inspected: int
) -> Runs:
    """As `run_methods`. In a long wait, `preview` draws the data once.

    The last result stays on screen during a rerun, so only new data needs that.
    """
    screen, name = visitor.current().screen, f"{bench.kind}/drawn"
    needs_preview = screen.get(name) != bench.recipe.data_key

    def preview_once(_: Runs) -> None:
        nonlocal needs_preview
        if needs_preview:
            needs_preview = False
            preview()

    runs = results.run_methods(bench, status, summary, preview_once, inspected)
    screen[name] = bench.recipe.data_key
    return runs


def measured_by(scene: SimulatedScene, piece: str, value: str) -> str:
    """What was done to the data, piece by piece. A `value` is a pixel or a sample."""
    sentence = scene.operator_type.sentence.format(
        piece=piece,
        m=f"{scene.m:,}",
        values=counted(scene.n, value),
        share=f"{scene.sample_rate:.0%}",
    )
    if scene.sample_rate > _NOTABLE_PADDING * scene.m / scene.n:
        sentence += f" Padding at the edges lifts M/N to {scene.sample_rate:.2f}."
    done = [f"{1 - scene.m / scene.n:.0%} was thrown away"] if scene.m < scene.n else []
    done += ["noise was added"] if scene.sensing.snr < math.inf else []
    return f"**On purpose, {' and '.join(done)}.** {sentence}" if done else sentence


def variances_of(run: Reconstruction, covered: Scene) -> Floats | None:
    """A row of γ for each piece that the run covers. An older saved run has it in its pieces."""
    if run.gamma is not None:
        return run.gamma
    rows = [run.pieces[index].gamma for index in covered.indices if index in run.pieces]
    if len(rows) < covered.count or any(row is None for row in rows):
        return None
    return np.array(rows)


def file_notes(bench: Workbench) -> str:
    """What the reader had to say about the uploaded file, as Markdown."""
    uploads = bench.recipe.uploads.values()
    return " ".join(f"**{as_text(note)}**" for upload in uploads for note in upload.notes)
