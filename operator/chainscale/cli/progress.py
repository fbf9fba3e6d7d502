"""Progress of a long run, on stderr."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from chainscale.simulate.wording import span

QUIET_SECONDS = 2.0  # a short run prints nothing
_TERMINAL_SECONDS, _LOG_SECONDS = 0.25, 10.0


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function to tell the share done. A terminal gets one line that updates; a log, a line now and then.

    A thread does the printing, so that it goes on through one long solve.
    """
    started, terminal, finished, done = time.monotonic(), sys.stderr.isatty(), threading.Event(), 0.0

    def advance(share: float) -> None:
        nonlocal done
        done = share

    def show() -> None:
        wait = QUIET_SECONDS
        while not finished.wait(wait):
            line = f"{label}: {_standing(done, time.monotonic() - started)}"
            print(f"\r\x1b[K{line}" if terminal else f"{line}\n", end="", file=sys.stderr, flush=True)
            wait = _TERMINAL_SECONDS if terminal else _LOG_SECONDS
        if terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    printer = threading.Thread(target=show, daemon=True)
    printer.start()
    try:
        yield advance
    finally:
        finished.set()
        printer.join()


def _standing(done: float, elapsed: float) -> str:
    if done < 0.005:
        return f"{span(round(elapsed))} so far"
    return f"{done:.0%}, about {span(round(elapsed * (1 - done) / done))} left"
