import asyncio
import inspect
import random

import pytest

from chainscale.control import Controller
from tests.kube.virtual import VirtualLoop
from tests.kube.world import World


@pytest.fixture
def world():
    return World()


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makeitem(collector, name, obj):
    """A coroutine that takes `world` runs on virtual time, and fails if the operator hits a bug meanwhile."""
    if (
        not (name.startswith("test") and inspect.iscoroutinefunction(obj))
        or "world" not in inspect.signature(obj).parameters
    ):
        return None

    def on_virtual_time(**arguments):
        random.seed(0)
        with asyncio.Runner(loop_factory=VirtualLoop) as runner:
            runner.run(obj(**arguments))
        assert b"InternalError" not in arguments["world"].telemetry.render()

    on_virtual_time.__signature__ = inspect.signature(obj)
    on_virtual_time.__dict__.update(obj.__dict__)
    setattr(collector.obj, name, on_virtual_time)
    return collector.ihook.pytest_pycollect_makeitem(collector=collector, name=name, obj=on_virtual_time)


@pytest.fixture
def calls(monkeypatch):
    """The arguments of each step and warm-up."""
    seen = {"step": [], "warm_up": []}

    def spying(original):
        def spy(self, state, *arguments):
            seen[original.__name__].append(arguments)
            return original(self, state, *arguments)

        return spy

    for name in seen:
        monkeypatch.setattr(Controller, name, spying(getattr(Controller, name)))
    return seen
