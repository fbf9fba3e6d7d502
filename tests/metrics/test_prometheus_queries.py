"""Queries against a real Prometheus."""

import numpy as np
import pytest

from chainscale.metrics import QueryError, read_history
from chainscale.spec.prometheus import Prometheus

START = 1_700_000_000


@pytest.fixture
def client(pool, prometheus):
    return pool.client(Prometheus(url=prometheus + "/", timeout="1m"), {})


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("vector(0.125)", 0.125),
        ("1 + 2", 3),
        ("vector(1e-7)", 1e-7),
        ("sum(rate(idle_total[1m])) or vector(0)", 0),
        ('sum(rate(idle_total{path=~"/a+b&c=%20#é"}[1m])) or vector(4)', 4),
        ('sum(rate(idle_total{path="' + "/" * 3000 + '"}[1m])) or vector(5)', 5),
        ("vector(1) / (vector(0) > 0) or vector(0)", 0),
    ],
    ids=["fraction", "scalar", "tiny", "idle", "characters that URLs reserve", "too long for a URL", "guarded divisor"],
)
async def test_a_query_gives_its_number(client, query, expected):
    assert await client.value(query) == expected


@pytest.mark.parametrize(
    ("query", "reason", "fix"),
    [
        ("sum(rate(idle_total[1m]))", "NoData", "or vector(0)"),
        ("vector(0) / 0", "NotANumber", "NaN"),
        ("vector(1) / 0", "NotANumber", "Inf"),
        ("vector(-1) / 0", "NotANumber", "Inf"),
        ("vector(-0.5)", "Negative", "clamp_min"),
        ('vector(1) or label_replace(vector(2), "pod", "b", "", "")', "ManySeries", "sum("),
        ("idle_total[5m]", "RangeVector", "rate("),
        ('"12"', "NotANumber", "quotes"),
        ("sum(rate(idle_total[1m])", "BadQuery", "line 1, column 25"),
        ('label_replace(vector(1), "a", "b", "c", "(")', "BadQuery", "could not evaluate"),
    ],
)
async def test_an_unusable_result_gets_its_cause_and_fix(client, query, reason, fix):
    with pytest.raises(QueryError) as caught:
        await client.value(query)
    assert caught.value.reason == reason
    assert fix in str(caught.value)


async def test_a_price_may_be_negative(client):
    assert await client.value("vector(-3)", signed=True) == -3
    _, values = await client.history("vector(-3)", START, START + 15, 15, signed=True)
    assert values.tolist() == [-3, -3]


async def test_a_missing_path_prefix_is_pointed_out(pool, prometheus):
    client = pool.client(Prometheus(url=prometheus.removesuffix("/prometheus"), timeout="1m"), {})
    with pytest.raises(QueryError, match=r"HTTP 404.*path prefix"):
        await client.value("1")


@pytest.mark.parametrize(("points", "step"), [(1, 15), (10_001, 15), (25_000, 0.1)])
async def test_history_has_every_point_once_across_pages(client, points, step):
    start = START + 0.1234
    times, values = await client.history("vector(time())", start, start + step * (points - 0.5), step)
    np.testing.assert_allclose(times - START, 0.123 + step * np.arange(points), rtol=0, atol=1e-5)
    np.testing.assert_allclose(values, times, rtol=0, atol=1e-5)


async def test_history_has_nan_in_gaps_and_for_unusable_values(client):
    x = f"vector(time() - {START})"
    _, values = await client.history(f"({x} != 3) / ({x} - 2)", START, START + 4, 1)
    np.testing.assert_array_equal(values, [0, np.nan, np.nan, np.nan, 2])  # 0, -1, Inf, no sample, 2


async def test_a_first_start_has_a_history_of_gaps(client):
    times, values = await client.history("sum(rate(idle_total[1m]))", START, START + 60, 30)
    assert len(times) == 3
    assert np.isnan(values).all()


async def test_history_joins_series_that_follow_one_another_but_not_those_that_overlap(client):
    old, new = (f'label_replace(vector(time() - {START}), "pod", "{pod}", "", "")' for pod in ("old", "new"))
    _, values = await client.history(f"{old} < 2 or {new} >= 2", START, START + 3, 1)
    assert values.tolist() == [0, 1, 2, 3]
    with pytest.raises(QueryError, match="2 series"):
        await client.history(f"{old} < 3 or {new} >= 2", START, START + 3, 1)


async def test_history_of_a_range_vector_gets_the_fix(client):
    with pytest.raises(QueryError, match=r"sum\(rate"):
        await client.history("idle_total[5m]", START, START + 60, 30)


def test_read_history_gives_a_column_per_query_and_names_the_one_that_fails(prometheus):
    settings = Prometheus(url=prometheus, timeout="1m")
    times, values = read_history(settings, ["vector(1)", "2"], START, START + 30, 30)
    assert (times.tolist(), values.tolist()) == ([START, START + 30], [[1, 2], [1, 2]])
    with pytest.raises(QueryError, match=r"^sum\(: .*not valid PromQL"):
        read_history(settings, ["1", "sum("], START, START + 30, 30)
    with pytest.raises(QueryError, match="longer step"):
        read_history(settings, ["1"], 0, START, 1)
