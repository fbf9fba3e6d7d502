"""Reads the replies of the query API.

A chain's author chooses the URL and can read status, so no text of a reply goes into an error.
"""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from chainscale.metrics.errors import QueryError

_CHECK_URL = "set prometheus.url to the server's base URL, with its path prefix and without /api/v1"


def decode(status: int, body: bytes) -> dict[str, Any]:
    """The JSON of a successful reply."""
    try:
        reply = json.loads(body)
    except (ValueError, RecursionError):
        reply = None
    if not isinstance(reply, dict):
        reply = {}
    if status != 200 or reply.get("status") != "success":
        raise _failure(status, reply)
    return reply


def one_number(reply: dict[str, Any], signed: bool) -> float:
    """The value of an instant query."""
    with _expecting_prometheus():
        kind, result = reply["data"]["resultType"], reply["data"]["result"]
        if _partial(reply):
            raise QueryError(
                "PartialData",
                "Prometheus warned that it could not read all of its data, so the number may be too low: "
                "run the query there to see which store is failing",
            )
        if kind == "scalar":
            return _usable(float(result[1]), signed)
        if kind == "matrix":
            raise QueryError(
                "RangeVector", "the query returns a range vector: make it one number, as in sum(rate(metric[1m]))"
            )
        if kind == "string":
            raise QueryError("NotANumber", "the query returns a string: remove the quotes around it")
        if kind != "vector" or not isinstance(result, list | None):
            raise TypeError
        if not result:
            raise QueryError(
                "NoData",
                "the query returns no series: check its metric and labels, and that its range covers two scrapes; "
                "if the service has no series while idle, end the query with 'or vector(0)'",
            )
        if len(result) > 1:
            raise _many_series(len(result))
        if "histogram" in result[0]:
            raise QueryError("NotANumber", "the query returns a histogram: wrap it in histogram_count(...)")
        return _usable(float(result[0]["value"][1]), signed)


def samples(reply: dict[str, Any], start: float, step: float, signed: bool) -> dict[int, float]:
    """The usable values of a range query, by their number of steps after `start`."""
    values: dict[int, float] = {}
    with _expecting_prometheus():
        if reply["data"]["resultType"] != "matrix":
            raise TypeError
        result = reply["data"]["result"] or []
        for series in result:
            # Series that follow one another, as when a pod is replaced, were one series at each instant.
            points = {round((time - start) / step): float(value) for time, value in series.get("values", [])}
            if not points.keys().isdisjoint(values):
                raise _many_series(len(result))
            values |= points
    return {index: value for index, value in values.items() if math.isfinite(value) and (signed or value >= 0)}


def _usable(value: float, signed: bool) -> float:
    if not math.isfinite(value):
        raise QueryError(
            "NotANumber",
            f"the query returns {'NaN' if math.isnan(value) else 'Inf'}, usually from a division by zero: "
            "guard the divisor, as in a / (b > 0) or vector(0)",
        )
    if value < 0 and not signed:
        raise QueryError(
            "Negative", "the query returns a negative rate: use rate() on a counter, or wrap it in clamp_min(..., 0)"
        )
    return value


def _partial(reply: dict[str, Any]) -> bool:
    # Remarks on the query itself start with "PromQL"; other warnings come from stores that failed.
    warned = any(not warning.startswith("PromQL") for warning in reply.get("warnings") or [])
    return warned or reply.get("isPartial") is True


def _many_series(count: int) -> QueryError:
    return QueryError("ManySeries", f"the query returns {count} series: make it one, by wrapping it in sum(...)")


def _not_prometheus() -> QueryError:
    return QueryError("BadReply", f"the reply is not from the Prometheus query API (a login page?): {_CHECK_URL}")


@contextmanager
def _expecting_prometheus() -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise _not_prometheus() from None


def _failure(status: int, reply: dict[str, Any]) -> QueryError:
    kind, detail = reply.get("errorType"), str(reply.get("error"))
    if 300 <= status < 400:
        return QueryError(
            "Redirected", f"HTTP {status}, and redirects are not followed: set prometheus.url to where it leads"
        )
    if status in (401, 403):
        return QueryError(
            "Unauthorized", f"Prometheus refused access (HTTP {status}): check bearerToken, basicAuth and headers"
        )
    if kind == "timeout":
        return QueryError(
            "Timeout", "Prometheus gave up on the query: raise prometheus.timeout or use a recording rule"
        )
    if kind == "bad_data" and "for range query" in detail:
        return QueryError("RangeVector", "the query is not one number: write it like sum(rate(metric[1m]))")
    if kind == "bad_data":
        position = re.search(r"\b([0-9]{1,4}):([0-9]{1,4}): parse error", detail)
        where = f" at line {position[1]}, column {position[2]}" if position else ""
        return QueryError("BadQuery", f"the query is not valid PromQL{where}: run it in Prometheus to see why")
    if status == 422:
        return QueryError("BadQuery", "Prometheus could not evaluate the query: run it there to see why")
    if status == 429 or status >= 500:
        return QueryError("Unavailable", f"Prometheus answered HTTP {status}: check its health and its rate limits")
    if status != 200:
        return QueryError("BadReply", f"the server answered HTTP {status}: {_CHECK_URL}")
    return _not_prometheus()
