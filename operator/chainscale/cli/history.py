"""A chain's past traffic and prices, read from Prometheus for a backtest."""

import os
import time
from datetime import UTC, datetime

import numpy as np

from chainscale.cli.durations import parse_duration
from chainscale.errors import InputError
from chainscale.metrics import QueryError, read_history
from chainscale.model import Floats
from chainscale.simulate.inputs import MAX_DURATION
from chainscale.simulate.scenario import TICK
from chainscale.simulate.traces import Trace, iso_times
from chainscale.simulate.traces.trace import MAX_CELLS
from chainscale.spec import ChainSpec, seconds
from chainscale.spec.prometheus import SecretKey, Tls

TOKEN_VARIABLE = "CHAINSCALE_PROMETHEUS_TOKEN"


def fetch_history(
    spec: ChainSpec, url: str, since: str, until: str | None, step: str | None, *, with_prices: bool
) -> tuple[Trace, Trace | None]:
    """Each flow's query, and the `priceQuery` of the sites that have one."""
    now = time.time()
    stride = parse_duration("--step", step) if step else min(max(seconds(spec.interval), TICK), 60)
    start, end = _moment("--since", since, now), min(now, _moment("--until", until, now)) if until else now
    start = np.ceil(start / stride) * stride
    if end - start < stride:
        raise InputError("--since must be at least two steps before --until, which is now unless given.")
    if end - start > MAX_DURATION or (end - start) / stride * len(spec.flows) > MAX_CELLS:
        raise InputError("that period is too long. Shorten --since, or lengthen --step.")
    # The chain's Secrets are in the cluster, and belong to the address in the chain.
    token = os.environ.get(TOKEN_VARIABLE, "").encode()
    reference = SecretKey.model_construct(name=TOKEN_VARIABLE, key="token") if token else None
    settings = spec.prometheus.model_copy(
        update={"url": url, "bearer_token": reference, "basic_auth": None, "tls": Tls()}
    )
    secrets = {(TOKEN_VARIABLE, "token"): token}

    def query(queries: list[str], first: float, signed: bool = False) -> tuple[Floats, Floats]:
        try:
            return read_history(settings, queries, first, end, stride, secrets, signed)
        except QueryError as error:
            message = str(error).replace("prometheus.url", "--prometheus")
            if error.reason in ("Unauthorized", "BadCredentials"):
                message += f". A backtest reads no Secrets: put a token in {TOKEN_VARIABLE}, or a login in the URL."
            raise InputError(message) from None

    times, rates = query([flow.query for flow in spec.flows], start)
    for flow, column in zip(spec.flows, rates.T, strict=True):
        if np.isnan(column).all():
            raise InputError(
                f"flow {flow.name}: Prometheus has no data for its query in that period. Check the query and --since."
            )
    recorded = np.flatnonzero(~np.isnan(rates).all(1))
    kept = slice(recorded[0], recorded[-1] + 1)
    notes = []
    if len(times[kept]) < len(times) - 1:
        notes.append("Prometheus has this traffic only from {} to {}.".format(*iso_times(times[recorded[[0, -1]]])))
    traffic = Trace(times[kept], tuple(flow.name for flow in spec.flows), rates[kept], tuple(notes))

    queries = {site.name: site.price_query for site in spec.sites if site.price_query}
    if not queries or not with_prices:
        return traffic, None
    times, prices = query(list(queries.values()), times[kept][0], signed=True)
    return traffic, Trace(times, tuple(queries), prices)


def _moment(flag: str, text: str, now: float) -> float:
    """A time ago, or a time in ISO 8601."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return now - parse_duration(flag, text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
