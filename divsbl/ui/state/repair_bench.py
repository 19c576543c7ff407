"""A visitor's file on the Repair page: its settings, and the damage that they have marked."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from divsbl.media.sound.audio import Audio
from divsbl.media.tables.reading import Reading
from divsbl.media.tables.series import Series
from divsbl.pipelines.recipe import UPLOAD
from divsbl.pipelines.repair_examples import EXAMPLES, Example
from divsbl.pipelines.repair_marks import Progress
from divsbl.pipelines.upload import Upload
from divsbl.settings import Spec, specs
from divsbl.ui.state import visitor
from divsbl.ui.state.store import Store, hand_over, place_of
from divsbl.ui.work.jobs import Report, Size, Task
from divsbl.ui.work.requests import compute

WIDEST_BRUSH = 150
_SCOPE, _UPLOADS, _MARKS = "repair", "uploads/repair", "marks/repair"
_USUAL_BRUSH, _BRUSHES_ACROSS = 8, 200
_FEW_VALUES = 200_000
# Their names are URL parameters.
_SPECS = {
    "source": Spec(
        next(iter(EXAMPLES)), "Source", "What is mended.", str, choices=(*EXAMPLES, UPLOAD)
    ),
    "threshold": Spec(
        None,
        "Clipping threshold",
        "Samples of at least this size count as clipped; full scale is 1. Lossy files, such as "
        "MP3 and M4A, need it: try a little under the level at which the peaks gather.",
        float,
        0.001,
        1e6,
    ),
    "at": Spec(None, "Place", "The sample in the middle of the close-up.", int, 0, 10**10),
    "span": Spec(None, "Close-up (ms)", "Widen it to mark a cough.", int, 1, 10_000),
    "channel": Spec(1, "Channel", "Which one is drawn. All are mended.", int, 1, 10**4),
    "column": Spec(None, "Column or variable", "Whose gaps are filled.", str),
    **specs(Reading),
    "tool": Spec("brush", "Tool", "What a drag does.", str, choices=("brush", "eraser", "move")),
    "brush": Spec(
        _USUAL_BRUSH, "Brush (pixels)", "A little wider than the damage.", int, 1, WIDEST_BRUSH
    ),
    "zoom": Spec(1, "Zoom", "It closes in on your last stroke. Move goes elsewhere.", int, 1, 32),
    "across": Spec(0.5, "Across", "The middle of the view, from the left.", float, 0, 1),
    "down": Spec(0.5, "Down", "The middle of the view, from the top.", float, 0, 1),
}
SPECS = {name: replace(spec, name=name) for name, spec in _SPECS.items()}


@dataclass(frozen=True, eq=False)
class Subject:
    """What is mended: an `example`, or the `data` of an `upload`. A table's is its `series`."""

    key: Hashable
    name: str
    data: Any
    notes: tuple[str, ...] = ()
    example: Example | None = None
    upload: Upload | None = None
    series: Series | None = None

    @property
    def kind(self) -> str:
        if isinstance(self.data, Audio):
            return "audio"
        return "signal" if self.data.ndim == 1 else "image"


def hand_to_repair(upload: Upload, column: str | None = None) -> None:
    """Make a file the Repair page's source, from there or from another page."""
    visitor.kept(_UPLOADS, dict[str, Upload])[UPLOAD] = upload
    marks = visitor.kept(_MARKS, dict[Hashable, Any])
    for key in marks.keys() - {*EXAMPLES, upload.key}:
        del marks[key]
    settings = {name: spec.default for name, spec in SPECS.items()}
    settings |= {"source": UPLOAD, "column": column} | upload.reading.changed()
    if side := max(getattr(upload.data, "shape", ()), default=0):
        settings["brush"] = min(max(side // _BRUSHES_ACROSS, _USUAL_BRUSH), WIDEST_BRUSH)
    hand_over(_SCOPE, **settings)


class RepairBench:
    def __init__(self) -> None:
        self.store, self.results = Store(_SCOPE, SPECS), visitor.current().results
        self.uploads: dict[str, Upload] = visitor.kept(_UPLOADS, dict)
        self._marks: dict[Hashable, tuple[Any, ...]] = visitor.kept(_MARKS, dict)

    @cached_property
    def subject(self) -> Subject:
        if (source := self.store["source"]) != UPLOAD:
            example = EXAMPLES[source]()
            return Subject(source, source, example.data, example=example)
        upload = self.uploads[UPLOAD]
        if not hasattr(upload.data, "series"):
            return Subject(upload.key, upload.name, upload.data, upload.notes, upload=upload)
        table, column = upload.data, self.store["column"]
        series = table.series(column if column in table.columns else None)
        key, notes = (upload.key, series.name), (*upload.notes, *series.notes(allow_gaps=True))
        values = self.results.remember(("with gaps", key), series.with_gaps)
        return Subject(key, upload.name, values, notes, upload=upload, series=series)

    @property
    def marks(self) -> tuple[Any, ...]:
        """What was marked by hand, in order: a picture's strokes and masks, or a sound's spans."""
        return self._marks.get(self.subject.key, ())

    def mark(self, mark: Hashable) -> None:
        self._marks[self.subject.key] = (*self.marks, mark)

    def undo(self) -> None:
        self._marks[self.subject.key] = self.marks[:-1]

    def clear(self) -> None:
        self._marks.pop(self.subject.key, None)

    def key(self, *parts: Hashable) -> Hashable:
        """The key for something that follows from the repair on screen."""
        return "repair", self.subject.key, self.store["threshold"], self.marks, *parts

    def compute(
        self, title: str, key: Hashable, run: Callable[[Progress], Any], area: Any, values: int
    ) -> Any:
        """`run(progress)` as a job that can be cancelled. None while it waits for a click.

        `values` is the most that it may mend. Few are never held back, although loading the kernels
        or a busy server can make their first seconds look like long work.
        """

        def reported(report: Report) -> Any:
            return run(lambda share: report(int(100 * share), 100))

        size = Size.SHORT if values <= _FEW_VALUES else Size.UNKNOWN
        task = Task((title, self.subject.key, key), title, reported, size)
        return compute(title, task, ask="Repair it", place=lambda: place_of(self.store), area=area)
