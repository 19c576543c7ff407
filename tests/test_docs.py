"""The examples in the README and the docs run."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from divsbl.cli.commands import divsbl
from divsbl.experiments.studies import STUDIES
from divsbl.settings import specs
from divsbl.solvers.registry import METHODS, REGISTRY

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


COMMANDS = [
    line
    for page in PAGES.values()
    for block in blocks(page, "sh")
    for line in block.splitlines()
    if line.startswith("divsbl ")
]


@pytest.fixture(autouse=True)
def example_files(tmp_path, monkeypatch, uploads, problem):
    monkeypatch.chdir(tmp_path)
    Path("pictures").mkdir()
    for name, source in {
        "memo.m4a": "voice-memo.m4a",
        "clip.wav": "clean.wav",
        "photo.heic": "phone.heic",
        "pictures/a.png": "clean.png",
        "data.csv": "clean.csv",
    }.items():
        shutil.copy(uploads / source, name)
    p = problem()
    np.savetxt("phi.csv", p.phi, delimiter=",")
    np.savetxt("y.csv", p.y)


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if blocks(page, "python")])
def test_python_examples_print_a_result(name, capsys):
    exec("\n".join(blocks(PAGES[name], "python")), {"__name__": __name__})
    assert capsys.readouterr().out


@pytest.mark.parametrize("line", COMMANDS)
def test_commands(line, capsys):
    """Studies are cut to one trial. Commands that serve or need a cluster are parsed alone."""
    name, *arguments = shlex.split(line, comments=True)[1:]
    if name == "dashboard" or "--scheduler" in arguments:
        assert divsbl.commands[name].make_context(name, arguments).params
        return
    if name == "experiment":
        arguments += [
            "--trials",
            "1",
            *["--methods", "divsbl-ep"] * bool(STUDIES[arguments[0]].methods),
        ]
    divsbl.main([name, *arguments], standalone_mode=False)
    assert capsys.readouterr().out
    assert "-o" not in arguments or Path(arguments[arguments.index("-o") + 1]).stat().st_size


def test_links_lead_somewhere():
    for page in PAGES.values():
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_every_method_and_option_is_documented():
    text = PAGES["methods.md"].read_text(encoding="utf-8")
    for name in METHODS:
        method = REGISTRY[name]
        assert all(f"`{word}`" in text for word in (name, *specs(method.options))), name
