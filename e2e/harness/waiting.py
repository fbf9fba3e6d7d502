"""Waiting on conditions."""

import threading
import time

PATIENCE = 180  # seconds; only a failing test waits this long
POLL = 0.4
interrupted = threading.Event()  # ends the tests that run in threads


def _pause():
    if interrupted.wait(POLL):
        raise KeyboardInterrupt


def eventually(check, what, timeout=PATIENCE):
    """The first true value of `check()`. A failed assertion inside it counts as not yet."""
    __tracebackhide__ = True
    deadline = time.monotonic() + timeout
    while True:
        late, failure = time.monotonic() > deadline, None
        try:
            if value := check():
                return value
        except AssertionError as error:
            failure = error
        if late:
            raise AssertionError(f"waited {timeout:g} s for {what}") from failure
        _pause()


def holds(check, what, seconds):
    """Fails unless `check()` stays true for that long."""
    __tracebackhide__ = True
    start = time.monotonic()
    while True:
        elapsed = time.monotonic() - start
        assert check(), f"after {elapsed:.1f} s it is no longer true that {what}"
        if elapsed > seconds:
            return
        _pause()
