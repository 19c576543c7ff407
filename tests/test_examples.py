"""The notebooks in examples/ run from top to bottom, outside the checkout."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "examples").glob("*.ipynb"))


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_shows_a_figure_and_tables_without_complaint(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=180, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    (printed,) = (output for output in outputs if output.output_type == "stream")
    assert float(re.fullmatch(r"NMSE (\S+)\n", printed.text)[1]) < 0.1
    shown = [output.data for output in outputs if "data" in output]
    assert any("plotly" in str(data) for data in shown)
    for table in shown[-2:]:
        assert "heteroscedastic" in table["text/plain"] and "NaN" not in table["text/plain"]
