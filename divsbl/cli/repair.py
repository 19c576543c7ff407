"""`divsbl repair`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from divsbl.arrays import Bools
from divsbl.cli.common import (
    PATH,
    check_output,
    given,
    output_option,
    progress_bar,
    setting_flags,
    workers_option,
)
from divsbl.cli.console import note
from divsbl.cli.inputs import read_data
from divsbl.errors import InputError
from divsbl.media.export import (
    ARRAY_FORMATS,
    PICTURE_FORMATS,
    SOUND_FORMATS,
    atomic_file,
    check_sound,
)
from divsbl.media.identify import identify
from divsbl.media.masks import read_mask
from divsbl.media.pictures.stored import StoredPicture, check_stored, read_stored
from divsbl.media.sound.audio import Audio
from divsbl.media.tables.load import read_table, signal_notes
from divsbl.media.tables.reading import Reading
from divsbl.media.tables.series import Series
from divsbl.pipelines import repair as pipeline
from divsbl.pipelines.outputs import FORMATS
from divsbl.pipelines.repair_outputs import Original, write_repair
from divsbl.settings import specs


@click.command()
@click.argument("source", metavar="IN", type=PATH)
@output_option
@click.option(
    "--mask",
    type=PATH,
    help="What is damaged: a picture that is white there, or a table of 0 and 1. Without it, a "
    "sound is searched for clipping and dropouts, and a table for gaps.",
)
@click.option(
    "--threshold",
    type=float,
    metavar="NUMBER",
    help="Samples of at least this size are clipped; full scale is 1. Lossy sound files need it.",
)
@click.option("--column", help="The column or variable of a table. By default, one that has gaps.")
@setting_flags(specs(Reading))
@workers_option
def repair(
    source: Path,
    output: Path,
    mask: Path | None,
    threshold: float | None,
    column: str | None,
    workers: int | None,
    **flags: Any,
) -> None:
    """Mend clipping, dropouts, scratches or gaps, with our learned spectrum."""
    form = check_output(output, SOUND_FORMATS + PICTURE_FORMATS + ARRAY_FORMATS, [source, mask])
    data, original, notes = _read(source, form, column, Reading.pick(given(flags)), bool(mask))
    if isinstance(data, Audio):
        check_output(output, FORMATS["audio"])
        if form in SOUND_FORMATS:
            check_sound(data.samples.shape, data.rate, form)
    else:
        check_output(output, FORMATS["signal" if data.ndim == 1 else "image"])
    if isinstance(original, StoredPicture):
        check_stored(original, form)
    damaged = _read_mask(mask, original) if mask else None
    if damaged is not None and 0.5 < damaged.mean() < 1:
        notes.append(
            f"The mask marks {damaged.mean():.0%} as damaged. White or 1 is damage, so invert the "
            "mask if it marks what is intact."
        )
    for text in notes:
        note(text)
    with progress_bar(100, "%") as report:
        fixed = pipeline.repair(
            data,
            damaged,
            threshold=threshold,
            workers=workers,
            progress=lambda share: report(int(100 * share)),
        )
    with atomic_file(output) as file:
        notes = write_repair(file, fixed, form, original)
    if not fixed.damaged.any() and mask is None and threshold is None:
        notes += _HINTS.get(fixed.kind, [])
    click.echo("\n".join([*fixed.notes, *notes, f"Wrote {output}"]))


_HINTS = {
    "audio": ["If it is a lossy file that sounds clipped, give the level with --threshold."],
    "image": ["To mark damage in a picture, give --mask."],
}


def _read(
    source: Path, form: str, column: str | None, reading: Reading, has_mask: bool
) -> tuple[Any, Original, list[str]]:
    kind = identify(source)
    if kind == "table" and form in ARRAY_FORMATS:
        table = read_table(source, reading)
        notes = []
        gapped = table.first_with_gaps() if column is None and not has_mask else None
        if gapped is not None and gapped != table.column_name(None):
            column = gapped
            notes.append(f"Took {column!r}, which has gaps; set --column to choose.")
        series = table.series(column)
        notes += signal_notes(table, column, allow_gaps=True)
        return series.with_gaps(), series, [text.replace("column=", "--column") for text in notes]
    if kind == "image" and form in PICTURE_FORMATS and not reading.changed():
        stored = read_stored(source)
        return stored.floats(), stored, []
    data, notes = read_data(source, form, column, reading, allow_gaps=True)
    return data, None, notes


def _read_mask(path: Path, original: Original) -> Bools:
    try:
        mask = read_mask(path)
    except InputError as error:
        raise InputError(f"The mask {path.name}: {error}") from error.__cause__
    if isinstance(original, Series) and mask.shape == original.places.shape:
        spread = np.zeros(original.places[-1] + 1, bool)  # over the absent rows too
        spread[original.places] = mask
        return spread
    return mask
