"""Sentences that the Audio and Image pages share."""

from divsbl.pipelines.scene import SimulatedScene
from divsbl.ui.shell import as_text
from divsbl.ui.state.workbench import Workbench

_NOTABLE_PADDING = 1.04


def plural(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def measured_by(scene: SimulatedScene, piece: str, value: str) -> str:
    """How each `piece` is measured. A `value` is a pixel or a sample."""
    sentence = scene.operator_type.sentence.format(
        piece=piece,
        m=f"{scene.m:,}",
        values=plural(scene.n, value),
        share=f"{scene.sample_rate:.0%}",
    )
    if scene.sample_rate > _NOTABLE_PADDING * scene.m / scene.n:
        sentence += f" Padding at the edges lifts M/N to {scene.sample_rate:.2f}."
    return sentence


def file_notes(bench: Workbench) -> str:
    """What the reader had to say about the uploaded file, as Markdown."""
    uploads = bench.recipe.uploads.values()
    return " ".join(f"**{as_text(note)}**" for upload in uploads for note in upload.notes)
