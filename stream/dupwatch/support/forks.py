"""Keeps what must not be shared across a fork, such as locks, sockets and threads."""

import os
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class PerProcess(Generic[Value]):
    """Holds one value for each process, which is made when that process first asks for it.

    A child leaves its parent's value untouched, since another thread may have been changing it during the fork.
    """

    def __init__(self, make: Callable[[], Value]) -> None:
        self._make = make
        self._values: dict[int, Value] = {}
        self._locks: dict[int, threading.Lock] = {}

    def get(self) -> Value:
        process = os.getpid()
        if process not in self._values:
            with self._locks.setdefault(process, threading.Lock()):
                if process not in self._values:
                    self._values[process] = self._make()
        return self._values[process]

    def peek(self) -> Value | None:
        """This process's value, if it has been made."""
        return self._values.get(os.getpid())
