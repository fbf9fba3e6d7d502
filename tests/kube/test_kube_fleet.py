"""Chains come and go, and a term as leader ends, at any moment."""

import asyncio
from functools import partial

import pytest

from chainscale.errors import InputError
from chainscale.kube import fleet
from tests.kube.virtual import copied

TURNS = range(1, 130)  # of the event loop: past a restarted chain's first decision and report


@pytest.fixture
def watchers(monkeypatch):
    """Stands in for kopf: each fleet's `notify`."""
    heard = []

    async def follow(_namespaces, _selector, notify, _started):
        heard.append(notify)
        await asyncio.Event().wait()

    monkeypatch.setattr(fleet, "follow_chains", follow)
    monkeypatch.setattr(fleet.gc, "collect", lambda: 0)
    return heard


async def lead(world):
    term = asyncio.create_task(fleet.Fleet(world.api, world.services(), [], "").run())
    await asyncio.sleep(1)
    return term


def has_series(world):
    return b'chain="web"' in world.telemetry.render()


@pytest.mark.parametrize("ending", ["deleted", "lease lost"])
@pytest.mark.parametrize("answer", [15.0, InputError("no data")], ids=["answered", "failing"])
async def test_a_chain_leaves_no_series_whenever_it_is_stopped(world, watchers, ending, answer):
    await world.create()
    world.stop()
    world.answers["web"] = answer
    had_series, left_series = [], []

    def end(term):
        had_series.append(has_series(world))
        watchers[-1](copied(world.chain), True) if ending == "deleted" else term.cancel()

    for turns in TURNS:
        world.telemetry.forget("default", "web")
        term = await lead(world)
        watchers[-1](copied(world.chain), False)
        asyncio.get_running_loop().call_after_turns(turns, partial(end, term))
        while len(had_series) < turns:
            await asyncio.sleep(1)
        await asyncio.sleep(1)
        left_series += [turns] * has_series(world)
        term.cancel()

    assert (had_series[0], had_series[-1]) == (False, True)
    assert left_series == []


async def test_a_chain_made_again_under_its_name_keeps_its_series(world, watchers):
    await world.create()
    world.stop()
    await lead(world)
    old = copied(world.chain)
    watchers[-1](old, False)
    await world.run(5)

    world.api.delete("servicechains", "web")
    watchers[-1](world.api.put("servicechains", {"metadata": {"name": "web"}, "spec": old["spec"]}), False)
    watchers[-1](old, True)
    await world.run(1)
    assert b'chainscale_flow_rate{chain="web"' in world.telemetry.render()
