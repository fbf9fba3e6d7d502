"""Looks at the traffic between decisions, so that an overload does not wait for the interval."""

import asyncio
import math
from contextlib import suppress

from chainscale.kube.decider import Decider
from chainscale.kube.readings import Reader
from chainscale.spec import seconds

LAST_MOMENT = 0.5  # seconds; a look so close to a decision would only repeat its queries


class Lookout:
    def __init__(self, reader: Reader, decider: Decider) -> None:
        self._reader, self._decider = reader, decider
        self._clock = asyncio.get_running_loop().time
        self._next = math.inf

    def wake_at(self, due: float | None) -> float | None:
        """Plans the next look of the interval that ends at `due`, and answers with whichever comes first."""
        self._next, target = math.inf, self._decider.target
        if due is None or not target or target.frozen or target.spec.overload_check_seconds == math.inf:
            return due
        period, began = target.spec.overload_check_seconds, due - seconds(target.spec.interval)
        look = began + period * (math.floor((self._clock() - began) / period) + 1)
        self._next = look if look < due - LAST_MOMENT else math.inf
        return min(self._next, due)

    async def sees_overload(self, due: float | None) -> bool:
        """Looks if it is time to. A slow answer is given up when the decision is `due`."""
        rates, target = None, self._decider.target
        if target and self._clock() >= self._next:
            with suppress(TimeoutError):
                async with asyncio.timeout_at(due):
                    rates = await self._reader.glance(target.spec)
        return rates is not None and self._decider.overloaded(rates)
