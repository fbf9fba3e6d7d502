"""Learns from Prometheus' history whenever a chain's traffic is new to the forecast, and says how that went."""

import asyncio
import hashlib
import json
from dataclasses import replace

import numpy as np

from chainscale.control import Controller, State, history_wanted, is_young, knows_traffic
from chainscale.kube.decider import Decider
from chainscale.kube.ports import Services
from chainscale.kube.readings import Reader, Reading
from chainscale.kube.reporter import Reporter
from chainscale.kube.status import timestamp
from chainscale.spec import ChainSpec

HISTORY_WAIT = 5.0  # then the first decision goes ahead, and history is learned when it comes
TRIES, RETRY_AFTER = 3, 600.0  # few and far apart, since the queries are heavy and Prometheus may be in trouble
LEARNED_FROM = "queries"  # in the forecast's memory, so that it is saved with what was learned


class Warming:
    def __init__(self, reader: Reader, decider: Decider, services: Services, reporter: Reporter) -> None:
        self._reader, self._decider, self._services, self._reporter = reader, decider, services, reporter
        self._spec: ChainSpec | None = None
        self._queries: str | None = None  # at the last step
        self._owed = False  # the forecast has begun without history, or is about to
        self._task: asyncio.Task[None] | None = None

    async def before_step(self, spec: ChainSpec, reading: Reading) -> None:
        """A step gives the forecast a memory of its own, so whether it lacks history has to be seen first."""
        forecast = self._decider.state.forecast
        if spec is not self._spec:
            self._owed |= self._lacks_history(spec)
            self.cancel()
            self._spec, self._queries = spec, _digest(spec)
        if self._owed and not self._task and np.isfinite(reading.rates).all() and not reading.assumed:
            self._task = asyncio.create_task(self._warm_up(spec))
            if not forecast:
                await asyncio.wait([self._task], timeout=HISTORY_WAIT)

    def cancel(self) -> None:
        """History that is still owed is asked for again at the next step."""
        if self._task:
            self._task.cancel()
        self._spec = self._task = None

    def _lacks_history(self, spec: ChainSpec) -> bool:
        problem, forecast = self._decider.problem_of(spec), self._decider.state.forecast
        if not knows_traffic(problem, forecast):
            return True
        if known := self._queries or forecast.get(LEARNED_FROM):
            return known != _digest(spec)
        return is_young(problem, forecast)  # the last operator may have stopped before history came

    async def _warm_up(self, spec: ChainSpec) -> None:
        try:
            for tries_left in reversed(range(TRIES)):
                if not (fault := await self._learn(spec)):
                    break
                then = f"Trying again in {RETRY_AFTER / 60:g} min" if tries_left else "Learning from live traffic alone"
                self._reporter.event("HistoryUnavailable", f"{then}, since history failed: {fault}", warning=True)
                await asyncio.sleep(RETRY_AFTER if tries_left else 0)
        except Exception as error:  # history only helps
            self._reporter.failed(error)
        self._owed = False

    async def _learn(self, spec: ChainSpec) -> str | None:
        """Answers with the fault, if one kept all history away.

        Learning takes hundreds of times as long as a step, so it stays out of the way of every chain's steps.
        """
        services, faults = self._services, list[str]()
        async with services.learning_turns:
            problem, now = self._decider.problem_of(spec), services.wall_clock()
            times, rates = await self._reader.history(spec, history_wanted(problem), now, faults)
            recorded = times[np.isfinite(rates).any(1)]
            if not len(recorded):
                return faults[-1] if faults else None
            learned = await asyncio.get_running_loop().run_in_executor(
                services.learner, lambda: Controller(problem, spec.algorithm).warm_up(State(), times, rates)
            )
        if learned.forecast:
            await self._decider.adopt_forecast(
                replace(learned, forecast={**learned.forecast, LEARNED_FROM: _digest(spec)})
            )
        partly = f", less a part that failed: {faults[-1]}" if faults else ""
        self._reporter.event("HistoryLearned", f"learned from the traffic since {timestamp(recorded[0])}{partly}")
        return None


def _digest(spec: ChainSpec) -> str:
    return hashlib.sha256(json.dumps([flow.query for flow in spec.flows]).encode()).hexdigest()[:16]
