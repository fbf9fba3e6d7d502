"""An event loop on virtual time, and an API server in memory."""

import asyncio
import itertools
import json
import selectors
from concurrent.futures import Executor, Future

from chainscale.kube.api import APPLY, JSON_PATCH, Api, ApiError


class VirtualLoop(asyncio.SelectorEventLoop):
    """Jumps ahead wherever it would wait."""

    def __init__(self):
        self._now, self._turn, self._planned = 0.0, 0, {}
        loop = self

        class Jumping(selectors.DefaultSelector):
            def select(self, timeout=None):
                loop._turn += 1
                if callback := loop._planned.pop(loop._turn, None):
                    loop.call_soon(callback)
                    return []
                assert timeout is not None, "every task waits for ever"
                loop._now += timeout
                return []

        super().__init__(Jumping())

    def time(self):
        return self._now

    def call_after_turns(self, turns, callback):
        """Reaches the moments between tasks' steps, which time alone cannot tell apart."""
        self._planned[self._turn + turns] = callback


class InLine(Executor):
    def submit(self, work, /, *args):
        future = Future()
        try:
            future.set_result(work(*args))
        except Exception as error:
            future.set_exception(error)
        return future


def now():
    return asyncio.get_running_loop().time()


def copied(value):
    return json.loads(json.dumps(value))


def merged(old, new):
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return {key: merged(old.get(key), new[key]) if key in new else old[key] for key in old | new}


def without(found, fields):
    """Takes away what an earlier apply set."""
    nested = {key: without(found[key], fields[key]) for key in found if isinstance(fields.get(key), dict)}
    return {key: value for key, value in found.items() if key not in fields} | nested


class FakeApi(Api):
    def __init__(self):
        self.objects = {}  # by plural, then name; one namespace
        self.writes = []  # time, method, plural, name
        self.fault = lambda method, plural, name: None
        self.admit = lambda found: found
        self._versions, self._log, self._applied, self._news = itertools.count(1), [], {}, asyncio.Event()

    def all(self, plural):
        return self.objects.setdefault(plural, {})

    def put(self, plural, found):
        found, name = copied(found), found["metadata"]["name"]
        old, version = self.all(plural).get(name), next(self._versions)
        earlier = old["metadata"] if old else {"uid": f"uid-{version}", "generation": 0}
        edited = not old or old.get("spec") != found.get("spec")
        found["metadata"] |= {
            "uid": earlier["uid"],
            "generation": earlier["generation"] + edited,
            "resourceVersion": str(version),
        } | ({} if plural == "nodes" else {"namespace": "default"})
        self.all(plural)[name] = found
        return self._record(plural, "MODIFIED", found)

    def patch(self, plural, name, **changes):
        return self.put(plural, merged(self.all(plural)[name], changes))

    def delete(self, plural, name):
        found = self.all(plural).pop(name)
        self._applied.pop((plural, name), None)
        return self._record(
            plural, "DELETED", merged(found, {"metadata": {"resourceVersion": str(next(self._versions))}})
        )

    def _record(self, plural, kind, found):
        self._log.append((plural, kind, found))
        self._news.set()
        self._news = asyncio.Event()
        return copied(found)

    async def request(self, method, path, body=None, *, params=None, content_type=None, **_):
        await asyncio.sleep(0.01)
        plural, name = _place(path)
        if method != "GET":
            self.writes.append((now(), method, plural, name))
        if status := self.fault(method, plural, name):
            raise ApiError(status, f"HTTP {status}")
        found = self.all(plural).get(name)
        if method == "GET" and not name:
            items = [copied(item) for item in self.all(plural).values() if _selected(item, params)]
            return {"metadata": {"resourceVersion": str(len(self._log))}, "items": items}
        if content_type == APPLY:
            rest = without(found or {}, self._applied.get((plural, name), {}))
            self._applied[plural, name] = body
            return self.put(plural, self.admit(merged(rest, copied(body))))
        if method == "POST":
            name = body["metadata"].get("name") or f"generated-{len(self._log)}"
            if name in self.all(plural):
                raise ApiError(409, "already exists")
            return self.put(plural, merged(body, {"metadata": {"name": name}}))
        if not found:
            raise ApiError(404, "not found")
        if method == "PUT" and body["metadata"]["resourceVersion"] != found["metadata"]["resourceVersion"]:
            raise ApiError(409, "conflict")
        if content_type == JSON_PATCH:
            return self.put(plural, found | {"status": body[-1]["value"]})
        if method == "DELETE":
            return self.delete(plural, name)
        return copied(found) if method == "GET" else self.put(plural, merged(found, body))

    async def watch(self, path, params, seconds):
        position, plural = int(params["resourceVersion"]), _place(path)[0]
        while True:
            while position == len(self._log):
                await self._news.wait()
            if self.fault("WATCH", plural, None):
                raise ApiError(0, "cut off")
            (its_plural, kind, found), position = self._log[position], position + 1
            if its_plural == plural:
                yield {"type": kind if _selected(found, params) else "DELETED", "object": copied(found)}


def _place(path):
    parts = path.split("/")[3 if path.startswith("/api/") else 4 :]
    plural, name, *_ = [*(parts[2:] if parts[0] == "namespaces" else parts), None]
    return plural, name


def _selected(found, params):
    labels = found["metadata"].get("labels", {})
    ours = "chainscale.io/chain" in labels and labels.get("chainscale.io/role") != "state"
    return ours or not params.get("labelSelector")
