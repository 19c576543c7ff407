"""Open and work a page under AppTest."""

import json

from streamlit.testing.v1 import AppTest

from divsbl.media.samples import app_folder
from tests.support.charts import figures


def open_page(name, **parameters):
    app = AppTest.from_file(str(app_folder() / "app.py"), default_timeout=300)
    if name != "Home":
        app.switch_page(f"pages/{name}.py")
    app.query_params.update({key: str(value) for key, value in parameters.items()})
    return ran(app)


def ran(app_or_widget):
    app = app_or_widget.run()
    assert not app.exception, [(error.message, error.stack_trace[-3:]) for error in app.exception]
    return app


def labelled(elements, start):
    return next(element for element in elements if element.label.startswith(start))


def upload(app, label, name, content):
    widget = labelled(app.file_uploader, label)
    return ran(widget.set_value((name, content, "application/octet-stream")))


def html_of(app, containing):
    return next(part.proto.body for part in app.get("html") if containing in part.proto.body)


def captions(app):
    return " ".join(element.value for element in app.caption).replace("\\", "")


def traces(app, name):
    """The traces of this name, in all of the page's figures."""
    return [t for figure in figures(app) for t in figure["data"] if t.get("name") == name]


def component_data(app, name):
    parts = (part.proto for part in app.get("bidi_component"))
    return next(json.loads(part.json) for part in parts if part.component_name == f"divsbl_{name}")
