"""Series in the aggregations of Elasticsearch and OpenSearch: a date histogram, with any others above or below it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from chainscale.simulate.traces.options import Reading, quoted
from chainscale.simulate.traces.samples import Labels, Samples, as_text
from chainscale.simulate.traces.spelling import is_counted_time

_WHAT_IS_READ = "only the metrics of the innermost buckets are read, and only those of one value, such as sum or avg."


def bucket_samples(aggregations: dict[str, Any], reading: Reading) -> Iterator[Samples]:
    found: dict[tuple[Labels, str], list[tuple[Any, Any]]] = defaultdict(list)
    for labels, time, bucket in _buckets(aggregations, (), None):
        if time is None:
            continue
        inner = _inner(bucket)
        if not inner:
            found[labels, "doc_count"].append((time, bucket["doc_count"]))
        for name, metric in bucket.items():
            if not isinstance(metric, dict) or name in (*inner, "key", "meta"):
                continue
            if "value" in metric and not inner:
                found[labels, name].append((time, metric["value"]))
            else:
                reading.note(f"Left out {quoted(name)}: {_WHAT_IS_READ}")
    for (labels, name), pairs in found.items():
        times, values = zip(*pairs, strict=True)
        yield Samples({**dict(labels), "value": name}, times, values)


def _inner(parent: dict[str, Any]) -> dict[str, Any]:
    return {name: one for name, one in parent.items() if isinstance(one, dict) and {"buckets", "doc_count"} & {*one}}


def _buckets(parent: dict[str, Any], labels: Labels, time: Any) -> Iterator[tuple[Labels, Any, dict[str, Any]]]:
    """Every bucket, with the keys and the time of itself and those around it."""
    yield labels, time, parent
    for name, aggregation in _inner(parent).items():
        buckets = aggregation.get("buckets", {name: aggregation})  # a filter is a bucket by itself
        keyed = buckets.items() if isinstance(buckets, dict) else ((one["key"], one) for one in buckets)
        for key, bucket in keyed:
            # The key is in UTC, whatever zone and format the text beside it has.
            if "key_as_string" in bucket and is_counted_time(as_text(bucket["key"])):
                yield from _buckets(bucket, labels, bucket["key"])
            else:
                yield from _buckets(bucket, (*labels, (name, as_text(key))), time)
