"""Runs designs off the control loop."""

import logging
from concurrent.futures import Executor, Future, wait

from chainscale.policies.robust.episode import Episode
from chainscale.policies.robust.saving import fits
from chainscale.solvers.robust.design import Failure, design
from chainscale.solvers.robust.policy import Certificate
from chainscale.spec import seconds
from chainscale.spec.options.rhc import RhcOptions

logger = logging.getLogger(__name__)


class Designer:
    def __init__(self, options: RhcOptions, background: Executor | None, patience: float) -> None:
        """It waits `patience` seconds for a new design, so that a small one leaves no interval uncovered."""
        self._options, self._background, self._patience = options, background, patience
        self._running: tuple[object, Future[Certificate | Failure]] | None = None

    def result(self, key: object, episode: Episode) -> Certificate | Failure | None:
        """None while it is under way. `key` tells episodes apart; after a restart the design simply starts again."""
        task = (episode.setting, episode.uncertainty, self._options.memory, seconds(self._options.design_time))
        found = design(*task) if self._background is None else None
        if self._background is not None:
            if self._running is None or self._running[0] != key:
                if self._running is not None:
                    self._running[1].cancel()
                self._running = key, self._background.submit(design, *task)
                wait([self._running[1]], self._patience)
            found = _outcome(self._running[1])
        return Failure("size") if isinstance(found, Certificate) and not fits(found) else found


def _outcome(future: Future[Certificate | Failure]) -> Certificate | Failure | None:
    if not future.done():
        return None
    try:
        return future.result()
    except Exception:
        logger.exception("Designing the affine policy failed")
        return Failure("solver")
