"""Progress of a long run, on stderr."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from chainscale.simulate.wording import span

_QUIET_SECONDS = 2.0  # a short run prints nothing
_LOG_SECONDS = 10.0


@contextmanager
def progress(label: str, clock: Callable[[], float] = time.monotonic) -> Iterator[Callable[[float], None]]:
    """Yields a function to tell the share done. A terminal gets one line that updates; a log, a line now and then."""
    started, terminal = clock(), sys.stderr.isatty()
    due, shown = started + _QUIET_SECONDS, False

    def report(done: float) -> None:
        nonlocal due, shown
        if (now := clock()) < due:
            return
        due, shown = now + (0.2 if terminal else _LOG_SECONDS), True
        left = f", about {span(round((now - started) * (1 - done) / done))} left" if done > 0 else ""
        line = f"{label}: {done:.0%}{left}"
        print(f"\r\x1b[K{line}" if terminal else f"{line}\n", end="", file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        if terminal and shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
