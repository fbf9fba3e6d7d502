import asyncio

from chainscale.kube.lease import Lease
from tests.kube.virtual import FakeApi, now


class Connection(FakeApi):
    """One operator's way to the API server, which can go silent."""

    def __init__(self, api):
        self._api, self.silent = api, False

    async def request(self, *args, **options):
        if self.silent:
            await asyncio.Future()
        return await self._api.request(*args, **options)


async def two_operators(world):
    connection = Connection(world.api)
    leader, standby = Lease(connection, "default", "lock", "one"), Lease(world.api, "default", "lock", "two")
    await leader.acquire()
    keeping, waiting = asyncio.create_task(leader.keep()), asyncio.create_task(standby.acquire())
    await asyncio.sleep(60)
    assert (leader.held(), standby.held()) == (True, False)
    return connection, leader, keeping, waiting


async def test_a_silent_leader_stops_before_the_standby_starts(world):
    connection, leader, keeping, waiting = await two_operators(world)
    connection.silent, start = True, now()
    await keeping
    stopped = now()
    assert not leader.held()
    await waiting
    assert stopped + 2 < now() < start + 15


async def test_a_released_lease_is_taken_at_once(world):
    _, leader, keeping, waiting = await two_operators(world)
    keeping.cancel()
    await leader.release()
    await asyncio.wait_for(waiting, 1.5)
    assert world.api.all("leases")["lock"]["spec"]["leaseTransitions"] == 1


async def test_a_leader_yields_to_whoever_has_its_lease(world):
    _, leader, keeping, _ = await two_operators(world)
    world.api.patch("leases", "lock", spec={"holderIdentity": "three"})
    await asyncio.wait_for(keeping, 3)
    assert not leader.held()


async def test_brief_errors_do_not_cost_the_lease(world):
    _, leader, keeping, waiting = await two_operators(world)
    world.api.fault = lambda *_: 429
    await asyncio.sleep(5)
    world.api.fault = lambda *_: None
    await asyncio.sleep(30)
    assert leader.held()
    assert not keeping.done()
    assert not waiting.done()


async def test_of_rivals_that_start_together_one_leads(world):
    rivals = [Lease(world.api, "default", "lock", name) for name in "abc"]
    await asyncio.wait([asyncio.create_task(rival.acquire()) for rival in rivals], timeout=5)
    assert sum(rival.held() for rival in rivals) == 1
