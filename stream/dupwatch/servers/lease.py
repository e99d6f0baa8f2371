"""Keeps a local server running for as long as this process needs it. keeper.py runs the server."""

import contextlib
import fcntl
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO

from dupwatch.errors import ServerError


class Lease:
    """A lock that tells a local server's keeper that this process still uses it."""

    def __init__(self, folder: Path) -> None:
        """Waits while a server that its last user has left is still shutting down."""
        self._lock_path = folder / "dupwatch-users.lock"
        self._log_path = folder / "dupwatch-server.log"
        self._lock = open(self._lock_path, "ab")  # noqa: SIM115 - held until release
        fcntl.flock(self._lock, fcntl.LOCK_SH)
        self._keeper: subprocess.Popen[bytes] | None = None

    def start(self, command: Sequence[str], scratch: Path, is_up: Callable[[], bool], seconds: float) -> None:
        """Start the server and wait for it. `scratch` is removed once it has stopped."""
        keeper = [sys.executable, "-IS", str(Path(__file__).with_name("keeper.py"))]
        with open(self._log_path, "wb+") as log:
            # Its own session keeps Ctrl-C from stopping the server before its users have finished.
            self._keeper = subprocess.Popen(
                [*keeper, str(self._lock_path), str(scratch), *command],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
            deadline = time.monotonic() + seconds
            while not is_up():
                if self._keeper.poll() is not None or time.monotonic() > deadline:
                    lines = os.pread(log.fileno(), 1 << 20, 0).decode(errors="replace").strip().splitlines()
                    raise ServerError(f"{Path(command[0]).name} did not start: {lines[-1] if lines else 'no output'}")
                time.sleep(0.005)

    def release(self) -> None:
        if self._lock.closed:
            return
        self._lock.close()  # a forked process shares the lock itself, so it must not be changed or unlocked
        if self._keeper and not self._has_users():
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._keeper.wait(12)

    def _has_users(self) -> bool:
        """Only shared locks keep out an exclusive one and let in a shared one. The keeper's own is exclusive."""
        try:
            with open(self._lock_path, "rb") as probe:
                return not _try_lock(probe, fcntl.LOCK_EX) and _try_lock(probe, fcntl.LOCK_SH)
        except FileNotFoundError:
            return False


def _try_lock(file: IO[bytes], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
