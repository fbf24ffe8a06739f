"""Ctrl-C ends the command with one line, wherever it arrives.

Catching KeyboardInterrupt is not enough. An extension module that is being imported turns it into
another error or swallows it, and Python prints one that is raised in a finalizer and carries on.
"""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

INTERRUPTED = 130  # what a shell reports for a program killed by SIGINT
MESSAGE = "fairpost: interrupted."


@contextmanager
def ending_quietly() -> Iterator[None]:
    """Handle Ctrl-C for a process that ends after this block."""
    if not _is_listening(signal.default_int_handler):
        yield
        return
    signal.signal(signal.SIGINT, _stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # no Python code sees it during the exit


def silence_workers() -> None:
    """Keep standard error from the processes that this one starts.

    Ctrl-C reaches them too, and one that is still importing would print a traceback. What goes
    wrong in their work comes back as an exception.
    """
    if _is_listening(_stop) and sys.stderr and not sys.flags.dev_mode:
        sys.stderr = os.fdopen(os.dup(2), "w", 1, sys.stderr.encoding, "backslashreplace")
        discard(2)


def discard(descriptor: int) -> None:
    """Let all that is written to a file descriptor from here on go nowhere."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def _is_listening(handler: object) -> bool:
    """Return whether Ctrl-C comes to this thread and this handler. A background job ignores it."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) is handler


def _stop(_: int, frame: FrameType | None) -> None:
    """Say the last line, and unwind so that drafts are removed and workers are stopped."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a second Ctrl-C does not wait for that
    if sys.stderr:
        with suppress(OSError):
            os.write(sys.stderr.fileno(), f"{MESSAGE}\n".encode())
            discard(sys.stderr.fileno())
    while frame:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            os._exit(INTERRUPTED)
        frame = frame.f_back
    sys.unraisablehook = lambda _: os._exit(INTERRUPTED)
    raise KeyboardInterrupt
