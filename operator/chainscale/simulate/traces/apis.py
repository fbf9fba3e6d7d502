"""Series in the JSON that monitoring systems answer with."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from chainscale.errors import InputError
from chainscale.simulate.traces.buckets import bucket_samples
from chainscale.simulate.traces.options import Reading, quoted
from chainscale.simulate.traces.samples import Samples, as_text

_AZURE_AGGREGATES = ("average", "total", "count", "minimum", "maximum")
_PARTIAL = "The server marked this answer as partial, or with warnings: samples may be missing."


def api_samples(node: Any, reading: Reading) -> Iterator[Samples]:
    match node:
        case {"status": "error", "error": error}:
            raise InputError(f"it holds an error from Prometheus, not data: {quoted(str(error))}. Correct the query.")
        case {"resultType": "vector" | "scalar"}:
            raise InputError("it holds the answer to an instant query. Save that of /api/v1/query_range instead.")
        case {"sysstat": {"hosts": _}}:
            raise InputError("it is sysstat's JSON. Save the output of `sadf -d -- -n DEV` instead.")
        case {"metric": dict(labels), "values": list(values), "timestamps": list(times)}:  # VictoriaMetrics
            yield Samples(labels, times, values)
        case {"metric": dict(labels), "values": list(pairs)}:  # Prometheus
            yield Samples(labels, [time for time, _ in pairs], [value for _, value in pairs])
        case {"Timestamps": list(times), "Values": list(values)}:  # CloudWatch
            yield Samples({"label": node.get("Label", ""), "id": node.get("Id", "")}, times, values)
        case {"target": name, "datapoints": list(pairs)}:  # Graphite
            yield Samples({"name": name}, [time for _, time in pairs], [value for value, _ in pairs])
        case {"pointlist": list(pairs)}:  # Datadog
            labels = {"metric": node.get("metric", ""), "scope": node.get("scope", "")}
            yield Samples(labels, [time for time, _ in pairs], [value for _, value in pairs])
        case {"metric": metric, "dps": dict(points)}:  # OpenTSDB
            yield Samples({"metric": metric, **node.get("tags", {})}, list(points), list(points.values()))
        case {"metricId": metric, "data": [{"timestamps": _}, *_] as found}:  # Dynatrace
            for one in found:
                labels = {"dimensions": " ".join(map(as_text, one.get("dimensions", []))), "id": metric}
                yield Samples(labels, one["timestamps"], one["values"])
        case {"meta": {"end": end, "step": step, "legend": list(names)}, "data": list(rows)}:
            yield from _rrdtool(int(end), int(step), names, rows)
        case [{"itemid": _, "clock": _, "value": _}, *_]:
            yield from _zabbix(node)
        case {"schema": {"fields": list(fields)}, "data": {"values": list(columns)}} if columns:  # Grafana
            yield from _frame(node["schema"], fields, columns)
        case {"fields": [{"values": list()}, *_] as fields}:  # Grafana's panel data
            yield from _frame(node, fields, [field["values"] for field in fields])
        case {"metric": dict(metric), "points": [{"value": dict()}, *_] as points}:  # Google Cloud Monitoring
            labels = {**node.get("resource", {}).get("labels", {}), **metric.get("labels", {})}
            yield _google({**labels, "type": metric.get("type", "")}, points)
        case {"aggregations": dict(aggregations)}:
            if node.get("timed_out") or node.get("_shards", {}).get("failed", "0") != "0":
                reading.note(_PARTIAL)
            yield from bucket_samples(aggregations, reading)
        # A lone series of these two is a plain table, which may have columns of text.
        case {"results": [{"statement_id": _} | {"series": [{"columns": _}, *_]}, *_] as results} if (
            len(tables := _within(results, "series")) > 1
        ):
            for _, table in tables:
                yield from _influx(table)
        case {"value": [{"timeseries": _}, *_] as metrics} if len(tables := _within(metrics, "timeseries")) > 1:
            for parent, table in tables:
                yield from _azure(parent["name"]["value"], table)
        case dict():
            if node.get("warnings") or node.get("NextToken") or node.get("nextPageToken"):
                reading.note(_PARTIAL)
            for child in node.values():
                yield from api_samples(child, reading)
        case list():
            for child in node:
                yield from api_samples(child, reading)


def _within(parents: list[Any], key: str) -> list[tuple[Any, Any]]:
    return [(parent, child) for parent in parents for child in parent.get(key) or []]


def _frame(about: dict[str, Any], fields: list[Any], columns: list[Any]) -> Iterator[Samples]:
    time = next(index for index, field in enumerate([*fields, {"type": "time"}]) if field.get("type") == "time")
    origin = tuple((key, as_text(about.get(key))) for key in ("name", "refId"))
    for field, values in zip(fields, columns, strict=True):
        if field.get("type") == "number":
            name = field.get("config", {}).get("displayNameFromDS") or ""
            labels = {"name": name, **(field.get("labels") or {}), "field": field.get("name", "")}
            yield Samples(labels, columns[time], values, origin)


def _google(labels: dict[str, str], points: list[Any]) -> Samples:
    """A point is of the period that begins at its start, unless it counts on from a start that stays."""
    if any("distributionValue" in point["value"] for point in points):
        raise InputError("it holds distributions. Export a count or a rate, such as with the aligner ALIGN_RATE.")
    periods = [point["interval"] for point in points]
    starts = [period.get("startTime", period["endTime"]) for period in periods]
    times = starts if len(set(starts)) == len(starts) else [period["endTime"] for period in periods]
    values = [point["value"].get("doubleValue", point["value"].get("int64Value")) for point in points]
    return Samples(labels, times, values)


def _rrdtool(end: int, step: int, names: list[str], rows: list[Any]) -> Iterator[Samples]:
    """Rows without times are counted back from the end, since releases differ on what the start is."""
    columns = list(zip(*rows, strict=True))
    times = columns.pop(0) if len(columns) > len(names) else range(end - step * (len(rows) - 1), end + 1, step)
    for position, (name, values) in enumerate(zip(names, columns, strict=True), 1):
        yield Samples({"name": name or f"value {position}"}, times, values, (("column", str(position)),))


def _zabbix(records: list[Any]) -> Iterator[Samples]:
    by_item = defaultdict(list)
    for record in records:
        by_item[record["itemid"]].append(record)
    for item, own in by_item.items():
        yield Samples({}, [one["clock"] for one in own], [one["value"] for one in own], (("item", item),))


def _influx(table: dict[str, Any]) -> Iterator[Samples]:
    origin = (*(table.get("tags") or {}).items(), ("measurement", table.get("name", "")))
    times, *columns = zip(*table["values"], strict=True)
    for field, values in zip(table["columns"][1:], columns, strict=True):
        yield Samples({"field": field}, times, values, origin)


def _azure(metric: str, series: dict[str, Any]) -> Iterator[Samples]:
    dimensions = [(one["name"]["value"], one["value"]) for one in series.get("metadatavalues") or []]
    points, origin = series["data"], (*dimensions, ("measured", metric))
    for aggregate in _AZURE_AGGREGATES:
        values = [point.get(aggregate) for point in points]
        if any(value is not None for value in values):
            yield Samples({"aggregate": aggregate}, [point["timeStamp"] for point in points], values, origin)
