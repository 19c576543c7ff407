"""The server's cache, bounded in bytes. Pages reach it only through `Results`."""

import dataclasses
import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

import numpy as np

CAPACITY = 400 * 2**20
_OBJECT_BYTES = 150


def weight(value: Any) -> int:
    """Roughly how many bytes `value` holds."""
    if isinstance(value, np.ndarray):
        return _OBJECT_BYTES + value.nbytes
    if isinstance(value, bytes | str):
        return _OBJECT_BYTES + len(value)
    if isinstance(value, dict):
        value = list(value.values())
    elif dataclasses.is_dataclass(value):
        value = list(vars(value).values())
    parts = value if isinstance(value, list | tuple) else ()
    return _OBJECT_BYTES + sum(map(weight, parts))


class Cache:
    """Drops the least recently used entries once they weigh more than `capacity`."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self.used = capacity, 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Hashable, value: Any) -> None:
        size = weight(value)
        with self._lock:
            if size > self.capacity // 2 or key in self._entries:
                return
            self._entries[key] = value, size
            self.used += size
            while self.used > self.capacity:
                self.used -= self._entries.popitem(last=False)[1][1]

    def forget(self, owner: str) -> None:
        """Drop the entries whose key is a tuple that starts with `owner`."""
        with self._lock:
            for key in list(self._entries):
                if isinstance(key, tuple) and key[0] == owner:
                    self.used -= self._entries.pop(key)[1]


SHARED = Cache(CAPACITY)
