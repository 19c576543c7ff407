"""While a run is under way, Streamlit keeps an outdated element beside its successor.

Playwright waits for a locator that matches nothing, but fails at once on one that matches two.
Here it waits in both cases, so an element that stays doubled still fails its test.
"""

import time
from functools import wraps

import pytest
from playwright.sync_api import Error, Locator, LocatorAssertions

PATIENCE_SECONDS = 60


def waiting_for_one_match(method):
    @wraps(method)
    def patient(*arguments, **options):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                return method(*arguments, **options)
            except (AssertionError, Error) as error:
                if "strict mode violation" not in str(error) or time.monotonic() > deadline:
                    raise
            time.sleep(0.1)

    return patient


@pytest.fixture(autouse=True)
def patient_locators(monkeypatch):
    for owner in (Locator, LocatorAssertions):
        for name, method in list(vars(owner).items()):
            if callable(method) and not name.startswith("_"):
                monkeypatch.setattr(owner, name, waiting_for_one_match(method))
