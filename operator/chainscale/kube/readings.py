"""Asks Prometheus for what a step needs: rates, prices, the user's forecast and history."""

import asyncio
import base64
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from chainscale.errors import InputError
from chainscale.kube.api import Api, ApiError
from chainscale.kube.kinds import SECRET
from chainscale.kube.ports import Services, Source
from chainscale.model import Floats
from chainscale.spec import ChainSpec, seconds

T = TypeVar("T")

FALLBACK_INTERVALS = 3
FALLBACK_SECONDS = 10.0
_LOOK_AHEAD = ("rhc", "rap", "robust-rhc")


@dataclass(frozen=True, eq=False)
class Reading:
    by_flow: dict[str, float]  # rates, in the chain's order; NaN where unknown
    assumed: set[str] = field(default_factory=set)  # flows at their fallbackRate
    prices: dict[str, float] = field(default_factory=dict)  # as last known, by site
    forecast: Floats | None = None
    faults: list[tuple[str, str]] = field(default_factory=list)  # reason and message

    @property
    def rates(self) -> Floats:
        return np.array(list(self.by_flow.values()))


class Reader:
    def __init__(self, api: Api, services: Services, namespace: str) -> None:
        self._api, self._services, self._namespace = api, services, namespace
        self._failing: dict[str, float] = {}  # since when, by flow
        self._prices: dict[str, float] = {}
        self._secrets: dict[str, dict[str, str]] = {}
        self._source: Source | None = None  # of the last reading, if all its flows were answered

    async def read(self, spec: ChainSpec, now: float) -> Reading:
        faults: list[tuple[str, str]] = []

        async def attempt(what: str, ask: Callable[..., Awaitable[T]], *arguments: object) -> T | None:
            try:
                return await ask(*arguments)
            except InputError as error:
                faults.append((getattr(error, "reason", "QueryFailed"), f"{what}{error}"))
                return None

        rates: list[float | None] = [None] * len(spec.flows)
        priced = {site.name: site.price_query for site in spec.sites if site.price_query}
        forecast = None
        if source := await attempt("", self._connect, spec):
            rhc = spec.algorithm.rhc
            step, slots = max(seconds(rhc.slot), seconds(spec.interval)), rhc.forecast_slots
            queries = rhc.forecasts if spec.algorithm.name in _LOOK_AHEAD else {}
            rates, prices, outlooks = await asyncio.gather(
                asyncio.gather(*(attempt(f"flow {f.name}: ", source.value, f.query) for f in spec.flows)),
                asyncio.gather(*(attempt(f"price of {s}: ", source.value, q, True) for s, q in priced.items())),
                asyncio.gather(
                    *(
                        attempt(f"forecast of {flow}: ", source.history, query, now, now + (slots - 0.5) * step, step)
                        for flow, query in queries.items()
                    )
                ),
            )
            self._prices |= {site: price for site, price in zip(priced, prices, strict=True) if price is not None}
            if queries:
                known = {flow: outlook[1] for flow, outlook in zip(queries, outlooks, strict=True) if outlook}
                forecast = np.column_stack([known.get(flow.name, np.full(slots, np.nan)) for flow in spec.flows])
        self._prices = {site: price for site, price in self._prices.items() if site in priced}

        failed = [flow for flow, rate in zip(spec.flows, rates, strict=True) if rate is None]
        self._source = None if failed else source
        self._failing = {flow.name: self._failing.get(flow.name, now) for flow in failed}
        patience = max(FALLBACK_INTERVALS * seconds(spec.interval), FALLBACK_SECONDS)
        assumed = {f.name for f in failed if f.fallback_rate is not None and now - self._failing[f.name] >= patience}
        rates = [f.fallback_rate if f.name in assumed else rate for f, rate in zip(spec.flows, rates, strict=True)]
        faults.sort(key=lambda fault: (not fault[1].startswith("flow"), fault[1]))
        by_flow = {f.name: np.nan if rate is None else rate for f, rate in zip(spec.flows, rates, strict=True)}
        return Reading(by_flow, assumed, self._prices, forecast, faults)

    async def glance(self, spec: ChainSpec) -> Floats | None:
        """Only the rates. After a failure there are none until the next reading, to spare a Prometheus in trouble."""
        if not (source := self._source):
            return None
        self._source = None
        rates = await asyncio.gather(*(_value_or_nan(source, flow.query) for flow in spec.flows))
        self._source = source if np.isfinite(rates).all() else None
        return np.array(rates)

    async def history(
        self, spec: ChainSpec, spans: list[tuple[float, float]], now: float, faults: list[str] | None = None
    ) -> tuple[Floats, Floats]:
        """[T] times and [T, K] rates, over spans of (seconds back, step), oldest first. A span that fails is a gap."""
        source = await self._connect(spec)
        times, rates = [np.empty(0)], [np.empty((0, len(spec.flows)))]
        for (back, step), end in zip(spans, [*(back for back, _ in spans[1:]), 0.0], strict=True):
            if back - end >= step:
                try:  # one query at a time: these are heavy, and every chain starts at once
                    series = [await source.history(f.query, now - back, now - end - step, step) for f in spec.flows]
                except InputError as error:
                    if faults is not None:
                        faults.append(str(error))
                    continue
                times.append(series[0][0])
                rates.append(np.column_stack([values for _, values in series]))
        return np.concatenate(times), np.concatenate(rates)

    async def _connect(self, spec: ChainSpec) -> Source:
        """Secrets are read each time, which is how a rotation takes effect, and only in the chain's namespace."""
        wanted, secrets = self._services.secrets_wanted(spec.prometheus), {}
        for name in {name for name, _ in wanted}:
            try:
                secrets[name] = (await self._api.find(SECRET.path(self._namespace, name)) or {}).get("data") or {}
            except ApiError as error:
                if not error.passing or name not in self._secrets:
                    raise InputError(f"cannot read Secret {name!r}: {error}") from None
                secrets[name] = self._secrets[name]
        self._secrets = secrets
        values = {(name, key): base64.b64decode(secrets[name][key]) for name, key in wanted if key in secrets[name]}
        return self._services.connect(spec.prometheus, values)


async def _value_or_nan(source: Source, query: str) -> float:
    try:
        return await source.value(query)
    except InputError:
        return np.nan
