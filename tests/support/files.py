"""Catch the files of a page under AppTest, which has no server for them."""

import pytest

from divsbl.ui.views import picture_views, player, repair_picture, repair_report


@pytest.fixture
def files(monkeypatch):
    """What a page serves, and what Repair offers to save, by name."""
    found = {}

    def served(content, mimetype, name):
        found[name] = content
        return name

    for module in (picture_views, player, repair_picture):
        monkeypatch.setattr(module, "served", served)
    monkeypatch.setattr(
        repair_report, "save_button", lambda _, name, make, holds: found.update({name: make()})
    )
    return found
