"""The one lookup for results. It adds the owner to each key itself, so no caller can forget to."""

import secrets
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar, cast

from divsbl.ui.state.cache import SHARED

Value = TypeVar("Value")

_EVERYONE = ""


class Results:
    """One visitor's results, by keys that say what was computed from what. Any thread may use it.

    Once the visitor has uploaded anything, all that is put here is theirs alone, and is dropped
    when they leave. Until then it is shared.
    """

    def __init__(self) -> None:
        self._owner = _EVERYONE
        self._held: dict[str, Mapping[Hashable, Any]] = {}
        self._is_closed = False

    @property
    def is_private(self) -> bool:
        return self._owner != _EVERYONE

    def make_private(self) -> None:
        self._owner = self._owner or secrets.token_hex(16)

    def get(self, key: Hashable) -> Any:
        """None if there is no such result."""
        for held in reversed(list(self._held.values())):
            if (value := held.get(key)) is not None:
                return value
        if self.is_private and (value := SHARED.get((self._owner, key))) is not None:
            return value
        return SHARED.get((_EVERYONE, key))

    def put(self, key: Hashable, value: Any) -> None:
        SHARED.put((self._owner, key), value)
        if self._is_closed:  # asked afterwards, since another thread may close it at any moment
            self.close()

    def remember(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """For what is quick to make, such as a picture's PNG. Solving is a task."""
        if (value := self.get(key)) is None:
            self.put(key, value := compute())
        return cast(Value, value)

    def hold(self, name: str, found: Mapping[Hashable, Any]) -> None:
        """Keep these whatever the cache drops, in place of those last held under the name."""
        self._held.pop(name, None)
        self._held[name] = found

    def close(self) -> None:
        self._is_closed = True
        self._held.clear()
        if self.is_private:
            SHARED.forget(self._owner)
