"""What the operator needs from the rest of the program."""

import asyncio
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Protocol

from chainscale.control import Decision, Observation
from chainscale.model import Floats, Problem
from chainscale.spec.prometheus import Prometheus


class Source(Protocol):
    """A Prometheus. It fails with an InputError that is safe to show, and may name a `reason`."""

    async def value(self, query: str, signed: bool = False) -> float: ...

    async def history(self, query: str, start: float, end: float, step: float) -> tuple[Floats, Floats]: ...


class Telemetry(Protocol):
    def decided(
        self, namespace: str, name: str, problem: Problem, observation: Observation, decision: Decision, seconds: float
    ) -> None: ...

    def conditions(self, namespace: str, name: str, conditions: Mapping[str, bool]) -> None: ...

    def error(self, namespace: str, name: str, reason: str) -> None: ...

    def missed(self, namespace: str, name: str, intervals: int = 1) -> None: ...

    def forget(self, namespace: str, name: str) -> None: ...

    def leading(self, leading: bool) -> None: ...


@dataclass(frozen=True)
class Services:
    secrets_wanted: Callable[[Prometheus], list[tuple[str, str]]]  # names and keys
    connect: Callable[[Prometheus, Mapping[tuple[str, str], bytes]], Source]
    telemetry: Telemetry
    solvers: Executor  # for steps, which must not block the event loop
    background: Executor  # for policies' slow design work
    learner: Executor  # for learning from history
    wall_clock: Callable[[], float]
    # History is read only shortly before it is learned, so that it is still recent then.
    learning_turns: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(4))
