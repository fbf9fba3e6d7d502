"""Series in the aggregations of Elasticsearch and OpenSearch: a date histogram, with any others above or below it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from chainscale.simulate.traces.samples import Labels, Samples, as_text
from chainscale.simulate.traces.spelling import is_counted_time


def bucket_samples(aggregations: dict[str, Any]) -> Iterator[Samples]:
    found: dict[tuple[Labels, str], list[tuple[Any, Any]]] = defaultdict(list)
    for labels, time, bucket in _innermost(aggregations, (), None):
        if time is None:
            continue
        found[labels, "doc_count"].append((time, bucket["doc_count"]))
        for name, metric in bucket.items():
            if isinstance(metric, dict) and "value" in metric:
                found[labels, name].append((time, metric["value"]))
    for (labels, name), pairs in found.items():
        times, values = zip(*pairs, strict=True)
        yield Samples({**dict(labels), "value": name}, times, values)


def _innermost(parent: dict[str, Any], labels: Labels, time: Any) -> Iterator[tuple[Labels, Any, dict[str, Any]]]:
    """The buckets that hold no others, each with the keys and the time of those around it."""
    inner = {name: one for name, one in parent.items() if isinstance(one, dict) and {"buckets", "doc_count"} & {*one}}
    if not inner:
        yield labels, time, parent
    for name, aggregation in inner.items():
        buckets = aggregation.get("buckets", {name: aggregation})  # a filter is a bucket by itself
        keyed = buckets.items() if isinstance(buckets, dict) else ((one["key"], one) for one in buckets)
        for key, bucket in keyed:
            # The key is in UTC, whatever zone and format the text beside it has.
            if "key_as_string" in bucket and is_counted_time(as_text(bucket["key"])):
                yield from _innermost(bucket, labels, bucket["key"])
            else:
                yield from _innermost(bucket, (*labels, (name, as_text(key))), time)
