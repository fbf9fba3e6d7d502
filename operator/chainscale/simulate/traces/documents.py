"""Series in JSON, as monitoring APIs return them, or in the own text of Prometheus or MRTG."""

import json
import re
from collections.abc import Iterator
from typing import Any

from chainscale.errors import InputError
from chainscale.simulate.traces.apis import api_samples
from chainscale.simulate.traces.layout import table_series
from chainscale.simulate.traces.mrtg import is_mrtg_log, mrtg_samples
from chainscale.simulate.traces.numbers import JSON
from chainscale.simulate.traces.options import Reading
from chainscale.simulate.traces.prometheus_text import is_prometheus_text, prometheus_samples
from chainscale.simulate.traces.samples import as_text, named_series
from chainscale.simulate.traces.spelling import is_number, is_time, names_time
from chainscale.simulate.traces.table import find_table
from chainscale.simulate.traces.trace import Series

_JSON_START = re.compile(
    r"\s*(?:HTTP/\S+ \d{3}.*\n(?:.+\n)*\s*)?"  # the head that `curl -i` leaves
    r'(?:```\w*\s*|//[^\n]*\s*)*(?=\{\s*["}]|\[\s*(?:[\[{\]]|\d{9}[\d.]*\s*,))'
)


def is_document(text: str) -> bool:
    return is_prometheus_text(text) or is_mrtg_log(text) or bool(_JSON_START.match(text[:10_000]))


def document_series(text: str, reading: Reading) -> list[Series]:
    if is_prometheus_text(text):
        return named_series(prometheus_samples(text, reading), reading)
    if is_mrtg_log(text):
        return named_series(mrtg_samples(text, reading), reading)
    documents = _parse(text)
    try:
        if found := list(api_samples(documents, reading)):
            return named_series(found, reading)
        rows = _rows(documents if len(documents) > 1 else documents[0])
    except (TypeError, KeyError, IndexError, ValueError, AttributeError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("its JSON has a series that is incomplete or malformed. Export it again.") from error
    if not rows:
        raise InputError(
            "its JSON holds no series over time. Check the query and the time range; "
            "from Prometheus, save the answer of /api/v1/query_range."
        )
    table = find_table(enumerate(([as_text(cell) for cell in row] for row in rows), 0), reading)
    return table_series(table, JSON, reading)


def _parse(text: str) -> list[Any]:
    """One document or several in a row. Numbers stay text, so that they are read like every other cell."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    start, gap = _JSON_START.match(text), re.compile(r"\s*(?:```\s*)?")
    position, documents = start.end() if start else 0, []
    while position < len(text):
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise InputError(
                f"line {error.lineno}, column {error.colno}: the JSON is invalid or cut short ({error.msg}). "
                "Look for a trailing comma, or export it again."
            ) from error
        except RecursionError as error:
            raise InputError("its JSON is nested too deeply to be a trace.") from error
        documents.append(document)
        position = blank.end() if (blank := gap.match(text, position)) else position
    return documents


def _record_rows(records: list[Any]) -> list[list[Any]]:
    if _is_nested(records[0]):
        records = [dict(_leaves(record)) for record in records]
    keys = list(dict.fromkeys(key for record in records for key in record))
    if any(map(names_time, keys)) or any(is_time(as_text(value)) for value in records[0].values()):
        return [keys, *([record.get(key) for key in keys] for record in records)]
    return []


def _is_nested(record: dict[str, Any]) -> bool:
    """Whether its time, or all its numbers, stand only in objects within it, as in GraphQL's answers."""
    cells = [as_text(cell) for cell in record.values() if not isinstance(cell, dict | list)]
    inner = [cell for _, cell in _leaves(record)]
    if any(isinstance(cell, list) for cell in inner) or not any(is_time(as_text(cell)) for cell in inner):
        return False
    return not any(map(is_time, cells)) or sum(is_number(cell) or is_time(cell) for cell in cells) < 2


def _leaves(record: dict[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    for key, cell in record.items():
        if isinstance(cell, dict):
            yield from _leaves(cell, f"{path}{key}.")
        else:
            yield path + key, cell


def _rows(node: Any) -> list[list[Any]]:
    """A table in JSON: records, rows, columns by name, or records by time."""
    match node:
        case [dict(), *_]:
            return _record_rows(node) or (_rows(node[0]) if len(node) == 1 else [])
        case [list(), *_]:
            return list(node)
        case {"columns": list(names), "index": list(times), "data": list(rows)}:
            return [["time", *names], *([time, *row] for time, row in zip(times, rows, strict=True))]
        case {"columns": list(names), "values": list(rows)} | {"columns": list(names), "data": list(rows)}:
            return [names, *rows]
        case {"labels": [str(first), *_] as names, "data": [list(), *_] as rows} if names_time(first):  # Netdata
            return [names, *rows]
        case {"columns": [{"text": _}, *_] as names, "rows": list(rows)}:  # Grafana's tables
            return [[name["text"] for name in names], *rows]
        case dict() if node:
            if any(map(names_time, node)) and all(isinstance(column, list) for column in node.values()):
                return [list(node), *map(list, zip(*node.values(), strict=True))]
            if all(isinstance(column, dict) and column and is_time(next(iter(column))) for column in node.values()):
                samples = ([time, name, value] for name, column in node.items() for time, value in column.items())
                return [["time", "series", "value"], *samples]
            if all(isinstance(record, dict) and is_time(time) for time, record in node.items()):
                return _rows([{"time": time, **record} for time, record in node.items()])
            tables = [rows for rows in map(_rows, node.values()) if rows]
            return tables[0] if len(tables) == 1 else []
    return []
