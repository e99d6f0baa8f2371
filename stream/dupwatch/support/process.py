"""Prepares the process of a long-running command, which is `worker` or `serve`, and bounds its time to stop."""

import gc
import os
import sys
import threading

STOP_SECONDS = 10


def shorten_pauses() -> None:
    """Call it once everything is loaded."""
    sys.setswitchinterval(0.001)  # the thread that feeds Redis must not wait the default 5 ms after each reply
    gc.freeze()  # a full collection of Numba's and Faust's objects would stall the stream


def exit_in_time() -> None:
    """Whatever hangs has been neither answered nor committed, so leaving it is safe."""
    deadline = threading.Timer(STOP_SECONDS - 0.5, os._exit, [0])
    deadline.daemon = True
    deadline.start()
