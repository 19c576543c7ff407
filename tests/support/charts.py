"""Read figures, also those on a page under AppTest, and check how they are laid out."""

import base64
import itertools
import json
import re

import numpy as np

from divsbl.plots.panels import content_of


def _array(part):
    if "bdata" not in part:
        return part
    values = np.frombuffer(base64.b64decode(part["bdata"]), part["dtype"])
    return values.reshape([int(side) for side in part.get("shape", "-1").split(",")])


def figures(block):
    """Each figure in an app or a part of one, in order, as a dict with NumPy arrays."""
    texts = []
    for element in block:
        if element.type == "bidi_component" and element.proto.component_name == "divsbl_chart":
            texts.append(json.loads(element.proto.json)["figure"])
    return [well_laid_out(json.loads(text, object_hook=_array)) for text in texts]


def _content(figure):
    return figure if isinstance(figure, dict) else content_of(figure)


def axis(figure, name):
    """The layout of the axis that traces call `name`, such as "y2"."""
    return _content(figure)["layout"][f"{name[0]}axis{name[1:]}"]


def by_panel(figure):
    """A list of traces for each panel, row by row."""
    content = _content(figure)
    count = sum(name.startswith("yaxis") for name in content["layout"])
    names = ["y", *(f"y{k}" for k in range(2, count + 1))]
    return [[trace for trace in content["data"] if trace["yaxis"] == name] for name in names]


def _apart(first, second):
    return first[1] <= second[0] + 1e-9 or second[1] <= first[0] + 1e-9


def _check_panels(figure, overrides):
    boxes = []
    for number, traces in enumerate(by_panel(figure), 1):
        if not traces:  # a row that only the method beside it has
            assert axis(figure, f"y{number}").get("visible") is False, "an empty panel"
            continue
        (across,), (up,) = ({trace[key] for trace in traces} for key in ("xaxis", "yaxis"))
        box = [
            (axis(figure, name) | overrides.get(f"{name[0]}axis{name[1:]}", {}))["domain"]
            for name in (across, up)
        ]
        assert all(-1e-9 <= low < high <= 1 + 1e-9 for low, high in box), box
        boxes.append(box)
    for (x1, y1), (x2, y2) in itertools.combinations(boxes, 2):
        assert _apart(x1, x2) or _apart(y1, y2), "two panels overlap"


def _places(trace, direction):
    if direction in trace:
        return np.asarray(trace[direction])
    return trace.get("x0", 0) + trace.get("dx", 1) * np.arange(len(trace["y"]))


def _check_ranges(figure):
    """A fixed range may cut off outliers, but not most of what is drawn in it."""
    for traces, direction in itertools.product(filter(None, by_panel(figure)), "xy"):
        own = axis(figure, traces[0][f"{direction}axis"])
        places = [_places(trace, direction) for trace in traces if trace["type"] == "scatter"]
        if "range" in own and places:
            places = np.concatenate(places).astype(float)
            low, high = sorted(own["range"])
            if own.get("type") == "log":
                low, high = 10**low, 10**high
            assert np.mean((places < low) | (places > high)) <= 0.5, (direction, low, high)


def well_laid_out(figure):
    """The figure, once its panels are found apart, filled and in range, on a phone as well."""
    layout = _content(figure)["layout"]
    if "xaxis" in layout and "domain" in layout["xaxis"]:
        _check_panels(figure, {})
        _check_panels(figure, layout.get("meta", {}).get("narrow", {}))
        _check_ranges(figure)
    for trace in _content(figure)["data"]:
        if opacity := re.fullmatch(r"rgba\(.*,(.*)\)", trace.get("fillcolor", "")):
            assert 0 < float(opacity[1]) <= 1
    return figure
