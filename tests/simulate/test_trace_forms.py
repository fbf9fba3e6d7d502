"""One trace, saved in many ways, always reads the same."""

import bz2
import gzip
import io
import json
import lzma
import subprocess
import tarfile
import zipfile
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chainscale.errors import InputError
from chainscale.simulate.matching import match_series
from chainscale.simulate.traces import ReadOptions, Trace, read_trace, write_csv

MOMENTS = [datetime(2025, 10, 14, 23, 30, tzinfo=UTC) + timedelta(minutes=15 * n) for n in range(4)]
EPOCHS = [int(moment.timestamp()) for moment in MOMENTS]
ISO = [f"{moment:%Y-%m-%d %H:%M:%S}" for moment in MOMENTS]
ENDS = [f"{moment + timedelta(minutes=15):%Y-%m-%d %H:%M:%S}" for moment in MOMENTS]
SHOP, CHAT = [640.5, 1820, 23500, 4100000], [0, 12.25, None, 7]
CELLS = [(time, shop, "" if chat is None else chat) for time, shop, chat in zip(ISO, SHOP, CHAT, strict=True)]
SAMPLES = [
    (name, epoch, value)
    for name, values in (("shop", SHOP), ("chat", CHAT))
    for epoch, value in zip(EPOCHS, values, strict=True)
    if value is not None
]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "trace"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(path, ReadOptions(**options))

    return read


def assert_is_the_trace(trace, names=("shop", "chat")):
    assert trace.names == names
    assert trace.times.tolist() == EPOCHS
    np.testing.assert_allclose(trace.values.T, np.array([SHOP, CHAT], float), rtol=1e-12)


def wide(row="{0},{1},{2}", head="time,shop,chat", foot=""):
    return "\n".join([head, *(row.format(*cells, n=n) for n, cells in enumerate(CELLS)), foot])


def long(row, head):
    return "\n".join([head, *(row.format(name=name, time=epoch, value=value) for name, epoch, value in SAMPLES)])


def with_times(times, head="time"):
    return "\n".join([f"{head};shop;chat", *(f"{t};{c[1]};{c[2]}" for t, c in zip(times, CELLS, strict=True))])


def pairs(name):
    return [[epoch, str(value)] for series, epoch, value in SAMPLES if series == name]


def dated(epoch, **bucket):
    return {"key_as_string": "a time in the zone of the query", "key": 1000 * epoch, **bucket}


TABLES = {
    "plain": wide(),
    "old Mac line ends": wide().replace("\n", "\r"),
    "tabs": wide().replace(",", "\t"),
    "spaces": wide().replace(",", " "),
    "aligned": wide("{0}   {1:>9}   {2:>6}", "time                       shop     chat"),
    "markdown": wide("| {0} | {1} | {2} |", "| time | shop | chat |\n|:--|--:|--:|"),
    "psql": wide(" {0} | {1} | {2}", " time | shop | chat\n------+------+-----", "(4 rows)"),
    "ClickHouse": wide("│ {0} │ {1} │ {2} │", "┌───time─┬─shop─┬─chat─┐", "└────────┴──────┴──────┘"),
    "DuckDB": wide(
        "│ {0} │ {1} │ {2} │",
        "┌──┬──┬──┐\n│ time │ shop │ chat │\n│ timestamp │ double │ float │\n├──┼──┼──┤",
        "├──┴──┴──┤\n│ 4 rows   3 columns │\n└────────┘",
    ),
    "rrdtool fetch": "          shop          chat\n\n"
    + "\n".join(f"{t}: {a:.10e} {'-nan' if b is None else b}" for t, a, b in zip(EPOCHS, SHOP, CHAT, strict=True)),
    "sqlcmd": wide(
        "{0} {1:>7} {2:>5}",
        "time                shop    chat\n------------------- ------- -----",
        "\n(4 rows affected)",
    ),
    "a ruler that the rows ignore": wide("{0}   {1:>9}   {2:>6}", "time  shop  chat\n----  ----  ----"),
    "InfluxDB's shell": long(
        "{time} eu west {name} {value}", "name: hits\ntime       region  app  rate\n----       ------  ---  ----"
    ),
    "keys": wide("{n}07,17,{0},{1},{2}", "id,deviceId,time,shop,chat"),
    "Splunk": wide("{0},{1},{2},900", "_time,shop,chat,_span"),
    "sadf": long("vm;900;{time};{name};{value}", "# hostname;interval;timestamp;IFACE;rxpck/s"),
    "fenced": wide(head="```csv\ntime,shop,chat", foot="```"),
    "declared separator": "sep=;\n" + wide().replace(",", ";"),
    "whole lines in quotes": wide('"{0},{1},{2}"', '"time,shop,chat"'),
    "time last": wide("{1},{2},{0}", "shop,chat,time"),
    "unnamed time": wide(head=",shop,chat"),
    "row numbers": wide("{n},{0},{1},{2}", ",time,shop,chat"),
    "commented heading": wide(head="# exported 2025-10-15 08:00, 4 rows\n# time,shop,chat"),
    "title and details": wide(head="Traffic, week 42\nExported,2025-10-15 08:00\nStep,900\n\ntime,shop,chat"),
    "details with a time first": wide(head="2025-10-15 08:00,report 7\ntime,shop,chat"),
    "totals": wide(foot="Total,4125960.5,19.25\nAverage,1031490.1,6.4\nSource: our dashboard"),
    "totals on top": wide(head="time,shop,chat\nTotal,4125960.5,19.25"),
    "unlabelled totals": wide(foot=",4125960.5,19.25"),
    "cut short": wide(foot="2025-10-15"),
    "joined exports": wide() + wide(),
    "remarks": wide("{0},{1},{2},deploy {n}", "time,shop,chat,comment"),
    "remark over two lines": wide('{0},{1},{2},"first\nsecond"', "time,shop,chat,comment"),
    "units row": wide(head="time,shop,chat\n,req/s,req/s"),
    "units in headings": wide(head="time (UTC),shop [req/s],chat (req/s)"),
    "groups above headings": wide(head=",Traffic,\ntime,shop,chat"),
    "time heading merged down": wide(head="time,Traffic,\n,shop,chat"),
    "date and time apart": wide(head="Date,Time,shop,chat").replace(" ", ","),
    "start and end": wide("{0},{0},{1},{2}", "start time,end time,shop,chat"),
    "time twice": "\n".join(
        ["epoch,time,shop,chat", *(f"{e},{t},{a},{b}" for e, (t, a, b) in zip(EPOCHS, CELLS, strict=True))]
    ),
    "a time column after each": wide("{1},{0},{2},{0}", "shop,Time,chat,Time"),
    "a figure beside the table": wide(head="time,shop,chat,,,").replace(",0\n", ",0,,Peak,4100000\n"),
    "figures from the headings on": wide(head="time,shop,chat,,Peak,4100000").replace(",0\n", ",0,,Source,Grafana\n"),
    "a series beyond an empty column": wide("{0},{1},,{2}", "time,shop,,chat"),
    "a time column each": wide("{0},{1},{0},{2}", "Time,shop,Time,chat"),
    "CloudWatch console": wide(
        head="Id,m1,m2\nStatusCode,Complete,Complete\nMessages,,\nFull label,AWS/ELB shop,AWS/ELB chat\nLabel,shop,chat"
    ).replace("-", "/"),
    "times across": "\n".join(",".join(map(str, row)) for row in zip(("series", "shop", "chat"), *CELLS, strict=True)),
    "times across, and when they were exported": "\n".join(
        ",".join(map(str, row)) for row in (*zip(("series", "shop", "chat"), *CELLS, strict=True), ("Exported", ISO[0]))
    ),
    "times across, in two rows": "\n".join(
        [f"period,{','.join(ISO)}"]
        + [",".join(map(str, row)) for row in zip(("series", "shop", "chat"), *CELLS, strict=True)]
    ),
    **{
        f"times across, in rows of {first[0]} and {second[0]}": "\n".join(
            ",".join(map(str, row))
            for row in (first, second, *list(zip(("", "shop", "chat"), *CELLS, strict=True))[1:])
        )
        for first, second in [(("start", *ISO), ("end", *ENDS)), (("To", *ENDS), ("From", *ISO))]
    },
    "a summary under its own headings": wide(foot="\nSummary\ntime,shop,chat\nTotal,1,2"),
    "epochs across": f"flow,{str(EPOCHS)[1:-1]}\nshop,{str(SHOP)[1:-1]}\nchat,{str(CHAT)[1:-1]}",
    "a row a sample": long("{name};{time};{value}", "Series;Time;Value"),
    "a row a sample, own headings": long("{time},{value},{name}", "ts,rps,app"),
    "a row a sample, more labels": long("{time},requests,{name},eu,{value}", "time,metric,flow,region,value"),
    "InfluxDB": long(
        ",,0,2025-10-14T00:00:00Z,2025-10-16T00:00:00Z,{time},{value},rate,{name}",
        "#group,false,false,true,true,false,false,true,true\n,result,table,_start,_stop,_time,_value,_field,app",
    ),
    "a row a sample, from one serial day to another": "flow,start,end,value\n"
    + "\n".join(f"{name},{25569 + t / 86400},{25569 + (t + 900) / 86400},{value}" for name, t, value in SAMPLES),
    "a row a sample, an empty label": long(",{time},{value},{name}", "result,_time,_value,app"),
    "a row a sample, with an address": long("{time},{name},10.0.0.1:80,{value}", "Time,flow,instance,Value #A"),
    "a row a sample, with two addresses": long("{time},10.1.12.5:80,{value},{name}", "Time,instance,Value,app"),
    "sums and averages": wide(foot="Sums (of 4 values),4125960.5,19.25\nAverages (of 4 values),1031490.1,6.4"),
    "copied from Prometheus' table": "\n".join(
        f'rps{{flow="{name}", job="a b"}}\t' + "\n".join(f"{value} @{time}" for time, value in pairs(name))
        for name in ("shop", "chat")
    ),
    "copied with titles above": "\n".join(
        f'{{flow="{name}"}}\n' + "\n".join(f"{value} @ {time}" for time, value in pairs(name))
        for name in ("shop", "chat")
    ),
}
DOCUMENTS = {
    "Prometheus": {
        "status": "success",
        "data": {"result": [{"metric": {"job": "x", "app": name}, "values": pairs(name)} for name in ("shop", "chat")]},
    },
    "CloudWatch": {
        "MetricDataResults": [
            {"Id": "m1", "Label": "shop", "Timestamps": ISO[::-1], "Values": SHOP[::-1]},
            {"Id": "m2", "Label": "chat", "Timestamps": ISO, "Values": CHAT},
        ]
    },
    "Graphite": [{"target": name, "datapoints": [pair[::-1] for pair in pairs(name)]} for name in ("shop", "chat")],
    "Datadog": {"series": [{"metric": "hits", "scope": name, "pointlist": pairs(name)} for name in ("shop", "chat")]},
    "Grafana": [
        {
            "schema": {"fields": [{"type": "time"}, {"name": "Value", "type": "number", "labels": {"flow": name}}]},
            "data": {"values": [[epoch * 1000 for epoch in EPOCHS], values]},
        }
        for name, values in (("shop", SHOP), ("chat", CHAT))
    ],
    "Grafana, named by its frames": [
        {
            "schema": {"name": name, "refId": "A", "fields": [{"type": "time"}, {"name": "Value", "type": "number"}]},
            "data": {"values": [EPOCHS, values]},
        }
        for name, values in (("shop", SHOP), ("chat", CHAT))
    ],
    "Grafana's panel data, named by its queries": {
        "series": [
            {"refId": name, "fields": [{"type": "time", "values": EPOCHS}, {"type": "number", "values": values}]}
            for name, values in (("shop", SHOP), ("chat", CHAT))
        ]
    },
    "Google Cloud Monitoring": {
        "timeSeries": [
            {
                "metric": {"type": "requests", "labels": {"app": name}},
                "resource": {"labels": {"project_id": "p"}},
                "points": [
                    {"interval": {"startTime": start, "endTime": end}, "value": {"doubleValue": value}}
                    for start, end, value in zip(ISO, ENDS, values, strict=True)
                    if value is not None
                ][::-1],
            }
            for name, values in (("shop", SHOP), ("chat", CHAT))
        ]
    },
    "InfluxDB": {
        "results": [
            {
                "statement_id": 0,
                "series": [
                    {"name": "hits", "tags": {"app": name}, "columns": ["time", "mean"], "values": pairs(name)}
                    for name in ("shop", "chat")
                ],
            }
        ]
    },
    "InfluxDB's shell": {
        "results": [
            {"series": [{"name": "hits", "tags": {"app": name}, "columns": ["time", "mean"], "values": pairs(name)}]}
            for name in ("shop", "chat")
        ]
    },
    "Elasticsearch, dates within terms": {
        "aggregations": {
            "app": {
                "buckets": [
                    {"key": name, "doc_count": 9, "t": {"buckets": [dated(t, doc_count=v) for t, v in pairs(name)]}}
                    for name in ("shop", "chat")
                ]
            }
        }
    },
    "Elasticsearch, filters within dates": {
        "aggregations": {
            "t": {
                "buckets": [
                    dated(t, doc_count=9, app={"buckets": {"shop": {"doc_count": a}, "chat": {"doc_count": b}}})
                    for t, a, b in zip(EPOCHS, SHOP, CHAT, strict=True)
                ]
            }
        }
    },
    "records with their time in an object": [
        {"at": {"$date": time}, "shop": shop, "chat": chat} for time, shop, chat in zip(ISO, SHOP, CHAT, strict=True)
    ],
    "GraphQL": {
        "data": [{"dimensions": {"datetime": t, "host": name}, "sum": {"requests": v}} for name, t, v in SAMPLES]
    },
    "InfluxDB, one series": {
        "results": [{"statement_id": 0, "series": [{"columns": ["time", "shop", "chat"], "values": CELLS}]}]
    },
    "Azure Monitor": {
        "value": [
            {
                "name": {"value": "Requests"},
                "timeseries": [
                    {
                        "metadatavalues": [{"name": {"value": "app"}, "value": name}],
                        "data": [
                            {"timeStamp": t, "average": v, "total": None} for t, v in zip(ISO, values, strict=True)
                        ],
                    }
                    for name, values in (("shop", SHOP), ("chat", CHAT))
                ],
            }
        ]
    },
    "OpenTSDB": [{"metric": "hits", "tags": {"app": name}, "dps": dict(pairs(name))} for name in ("shop", "chat")],
    "Dynatrace": {
        "result": [
            {
                "metricId": "hits",
                "data": [
                    {"dimensions": [name], "timestamps": [epoch * 1000 for epoch in EPOCHS], "values": values}
                    for name, values in (("shop", SHOP), ("chat", CHAT))
                ],
            }
        ]
    },
    "Zabbix": {
        "result": [{"itemid": name, "clock": str(t), "value": str(v), "ns": str(t % 7)} for name, t, v in SAMPLES]
    },
    "Netdata": {"labels": ["time", "shop", "chat"], "data": list(zip(EPOCHS, SHOP, CHAT, strict=True))[::-1]},
    **{
        f"rrdtool xport, {form}": {
            "meta": {"start": start, "end": EPOCHS[-1], "step": 900, "legend": ["shop", "chat"]},
            "data": list(zip(*times, SHOP, CHAT, strict=True)),
        }
        for form, start, times in [
            ("from its first row", EPOCHS[0], []),
            ("from a step before it", EPOCHS[0] - 900, []),
            ("with times", EPOCHS[0], [EPOCHS]),
        ]
    },
    "records by time": {time: {"shop": a, "chat": b} for time, a, b in zip(ISO, SHOP, CHAT, strict=True)},
    "Grafana's table": [{"columns": [{"text": name} for name in ("Time", "shop", "chat")], "rows": CELLS}],
    "pairs under a metric": {"metric": {"type": "hits"}, "points": [["time", "shop", "chat"], *CELLS]},
    "records": [{"time": time, "shop": shop, "chat": chat} for time, shop, chat in zip(ISO, SHOP, CHAT, strict=True)],
    "columns": {"data": {"timestamp": EPOCHS, "shop": SHOP, "chat": CHAT}},
    "pandas": {name: dict(pairs(name)) for name in ("shop", "chat")},
}


@pytest.mark.parametrize("form", TABLES)
def test_tables(read, form):
    assert_is_the_trace(read(TABLES[form]))


@pytest.mark.parametrize("rows", [3, 29, 30, 31, 39, 40, 250])
@pytest.mark.parametrize("foot", ["", "Total,,,9"])
def test_rows_with_a_name_a_start_and_an_end_are_not_taken_for_times_across(read, rows, foot):
    times = [f"{MOMENTS[0] + timedelta(minutes=n):%Y-%m-%d %H:%M}" for n in range(rows + 1)]
    lines = [f"shop,{times[n]},{times[n + 1]},{n}" for n in range(rows)]
    trace = read("\n".join(["flow,start,end,value", *lines, foot]))
    assert trace.names == ("shop",)
    assert trace.times.tolist() == [EPOCHS[0] + 60 * n for n in range(rows)]
    assert trace.values[:, 0].tolist() == list(range(rows))


def test_each_series_keeps_the_times_that_follow_it(read):
    trace = read(f"shop,time,chat,time\n1,{ISO[0]},3,{ISO[1]}\n2,{ISO[2]},4,{ISO[3]}")
    np.testing.assert_equal(trace.values.T, [[1, np.nan, 2, np.nan], [np.nan, 3, np.nan, 4]])


@pytest.mark.parametrize("form", DOCUMENTS)
def test_json(read, form):
    assert_is_the_trace(read(json.dumps(DOCUMENTS[form], indent=1)))


def test_elasticsearch_gives_its_metrics_beside_the_count_and_tells_of_failed_shards(read):
    buckets = [dated(epoch, doc_count=3, bytes={"value": value}) for epoch, value in zip(EPOCHS, SHOP, strict=True)]
    trace = read(json.dumps({"_shards": {"failed": 1}, "aggregations": {"t": {"buckets": buckets}}}))
    assert (trace.names, trace.values.T.tolist()) == (("doc_count", "bytes"), [[3] * 4, SHOP])
    assert "partial" in trace.notes[0]


@pytest.mark.parametrize(
    "inside",
    [
        {"bytes": {"value": 7}, "app": {"buckets": [{"key": "shop", "doc_count": 3}]}},
        {"bytes": {"count": 3, "min": 1, "max": 4, "avg": 2.3, "sum": 7}},
        {"bytes": {"values": {"50.0": 2, "99.0": 4}}},
    ],
    ids=["beside a deeper aggregation", "stats", "percentiles"],
)
def test_elasticsearch_names_the_metrics_that_are_left_out(read, inside):
    buckets = [dated(epoch, doc_count=3, **inside) for epoch in EPOCHS]
    trace = read(json.dumps({"aggregations": {"total": {"value": 28}, "t": {"buckets": buckets}}}))
    assert trace.values.T.tolist() == [[3] * 4]
    assert [note.split(":")[0] for note in trace.notes] == ["Left out 'bytes'"]


def test_the_tables_that_influxdbs_shell_prints_for_each_series(read):
    tables = (
        f"name: hits\ntags: app={name}\ntime       mean\n----       ----\n"
        + "".join(f"{t} {v}\n" for t, v in pairs(name))
        for name in ("shop", "chat")
    )
    assert_is_the_trace(read("\n".join(tables)), ("app=shop", "app=chat"))


def test_a_late_row_that_crosses_the_ruler_is_not_cut(read):
    rows = [f"{EPOCHS[0] + n} 1   2" for n in range(300)]
    trace = read("\n".join(["time       a   b", "---------- --- -", *rows, f"{EPOCHS[-1]}  123456  7"]))
    assert trace.values[-1].tolist() == [123456, 7]


@pytest.mark.parametrize(
    ("heading", "cells"), [("id", [45] * 4), ("id", [4, 6, 5, 7]), ("interval", [4, 60, 5, 70]), ("grid", [1, 2, 3, 4])]
)
def test_a_series_is_kept_though_its_name_could_be_a_keys(read, heading, cells):
    trace = read(f"time,{heading},shop\n" + "\n".join(f"{t},{c},1" for t, c in zip(ISO, cells, strict=True)))
    assert trace.names == (heading, "shop")


@pytest.mark.parametrize("past", [[(300, 0), (600, 0)], [(1800, 9), (3600, 9)]], ids=["new", "old"])
def test_an_mrtg_log_gives_its_finest_means_from_the_start_of_their_periods(read, past):
    start = EPOCHS[0]
    readings = [(start + 1207, 8), (start + 907, 8), (start + 900, 30), (start + 600, 0), (start + 300, 10)]
    periods = [*readings, (start, past[0][1]), *((start - back, mean) for back, mean in past)]
    trace = read(f"{start + 1207} 4711 815\n" + "".join(f"{end} {mean} {2 * mean} 99 99\n" for end, mean in periods))
    assert trace.names == ("in", "out")
    assert (trace.times - start).tolist() == [0, 300, 600]
    assert trace.values.tolist() == [[10, 20], [0, 0], [30, 60]]


@pytest.mark.parametrize(
    "text", ["Linux 6.1.0 (vm) \t10/14/25 \t_x86_64_\t(2 CPU)\n\n23:30:00  lo  1.00\n", '{"sysstat": {"hosts": []}}']
)
def test_sysstats_other_forms_point_to_the_one_that_is_read(read, text):
    with pytest.raises(InputError, match="sadf -d"):
        read(text)


def test_json_lines_and_pages(read):
    pages = [{"metric": {"flow": name}, "values": [[epoch, str(value)]]} for name, epoch, value in SAMPLES]
    assert_is_the_trace(read("\n".join(map(json.dumps, pages))))


def test_promtool_output(read):
    blocks = [
        f'rps{{flow="{name}"}} =>\n' + "\n".join(f"{value} @[{time}]" for time, value in pairs(name))
        for name in ("shop", "chat")
    ]
    assert_is_the_trace(read("\n".join(blocks)))


def test_openmetrics_and_what_promtool_dumps_of_it(read, tmp_path):
    lines = [f'rps{{flow="{name}",job="a b"}} {value} {time}' for name, time, value in SAMPLES]
    trace = read("\n".join(["# HELP rps Requests a second.", "# TYPE rps gauge", *lines, "# EOF\n"]))
    assert_is_the_trace(trace, ('rps{flow="shop",job="a b"}', 'rps{flow="chat",job="a b"}'))
    assert not trace.notes

    (tmp_path / "data/wal").mkdir(parents=True)
    for command in (["create-blocks-from", "openmetrics", "trace", "data"], ["dump", "data"]):
        printed = subprocess.run(["promtool", "tsdb", *command], cwd=tmp_path, check=True, capture_output=True).stdout
    dumped = read(printed)
    assert match_series(["shop", "chat"], dumped.names, {}, "flow", "--column") == {0: 1, 1: 0}
    assert_is_the_trace(replace(dumped, names=(), values=dumped.values[:, ::-1]), ())


@pytest.mark.parametrize("sample", ['rps{{a="b"}} {} {}', "{} @{}"])
def test_a_line_that_is_no_sample_is_mentioned(read, sample):
    lines = [sample.format(value, time) for time, value in pairs("shop")]
    trace = read("\n".join([*lines, lines[0].rsplit(" ", 1)[0]]))
    assert trace.values[:, 0].tolist() == SHOP
    assert "line 5" in trace.notes[0]


def test_json_after_the_head_of_its_response(read):
    assert_is_the_trace(read(f"HTTP/1.1 200 OK\r\nVary: Origin\r\n\r\n{json.dumps(DOCUMENTS['Prometheus'])}"))


@pytest.mark.parametrize("indent", [None, 2])
def test_pairs_as_jq_prints_them(read, indent):
    trace = read("\n".join(json.dumps(pair, indent=indent) for pair in pairs("shop")))
    assert (trace.times.tolist(), trace.values[:, 0].tolist()) == (EPOCHS, SHOP)


@pytest.mark.parametrize(
    ("head", "cells"),
    [
        ("year;month;day;hour;minute", "{start.year};{start.month};{start.day};{start.hour};{start.minute}"),
        ("Hour;Minute;Day;Month;Year", "{start:%H;%M;%d;%m;%Y}"),
        ("date;hour;minute;second", "{start:%F};{start.hour};{start.minute};0"),
        ("date;hour;minute", "{start:%F};{start.hour}.0;{start.minute}.0"),
        ("date;time", "{serial};{start:%H:%M}"),
        ("date;time", "{start:%F} 00:00:00;{start:%H:%M}"),
        ("date;time", "{start:%F};{start:%H:%M}-{end:%H:%M}"),
        ("date;to;from", "{start:%F};{end:%H:%M};{start:%H:%M}"),
        ("period", "{start:%F %H:%M}-{end:%H:%M}"),
        ("Interval End;Interval Start", "{end:%F %T};{start:%F %T}"),
        ("beginTimeSeconds;endTimeSeconds", "{epoch};{last}"),
        ("start;end", "{epoch};{last}"),
        ("local time;time (UTC)", "{local:%F %T};{start:%F %T}"),
        ("datetime_beginning_ept;datetime_beginning_utc", "{local:%F %T};{start:%F %T}"),
        ("date;epoch_ms", "{local:%d.%m.%Y %H:%M};{epoch}000"),
        ("day;timestamp", "{start:%F};{epoch}"),
        ("Time;tsNs", "{start:%F %T};{epoch}000000000"),
        ("key;key_as_string", "{epoch}000;{start:%FT%TZ}"),
        ("clock", "{epoch}"),
    ],
)
def test_times_in_several_columns(read, head, cells):
    def written(start, epoch):
        end, local = start + timedelta(minutes=15), start - timedelta(hours=4)
        counts = {"epoch": epoch, "last": epoch + 900, "serial": epoch // 86400 + 25569}
        return cells.format(start=start, end=end, local=local, **counts)

    assert_is_the_trace(read(with_times(map(written, MOMENTS, EPOCHS), head)))


def test_a_merged_date_holds_for_the_rows_below(read):
    assert_is_the_trace(read(with_times(["14.10.2025;23:30", ";23:45", "15.10.2025;0:00", ";0:15"], "date;time")))


def test_no_headings(read):
    assert_is_the_trace(read(wide(head="")), ("value 1", "value 2"))


def test_a_column_without_a_heading_is_called_by_its_first_cell(read):
    trace = read(wide("{0},{1},{2},step {n}", head=""))
    assert list(trace.notes) == ["Left out the column 'step 0, ...', which holds text."]


def test_headings_may_be_numbers(read):
    assert_is_the_trace(read(wide(head="Time,200,404")), ("200", "404"))


def test_equal_headings_are_told_apart(read):
    assert_is_the_trace(read(wide(head=",shop,chat\ntime,in,in")), ("shop in", "chat in"))
    assert_is_the_trace(read(wide(head="time,in,in")), ("in", "in #2"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert_is_the_trace(read(wide(head="Zeit,Büro,chat").encode(encoding)), ("Büro", "chat"))


def test_named_encoding(read):
    assert_is_the_trace(read(wide(head="時刻,売店,chat").encode("shift_jis"), encoding="shift_jis"), ("売店", "chat"))


def zipped(content, *names):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.mkdir("export")
        archive.writestr("__MACOSX/export/._trace.csv", b"\0\5")
        for name in names or ["export/trace.csv"]:
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(content, mode="w"):
    packed, member = io.BytesIO(), tarfile.TarInfo("../trace.csv")
    member.size = len(content)
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped, tarred, partial(tarred, mode="w:gz")]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_packed_file_reads_as_it_would_unpacked(read, pack):
    assert_is_the_trace(read(pack(wide().encode())))
    assert_is_the_trace(
        read(pack(workbook({"Data": [["time", "shop", "chat"], *zip(MOMENTS, SHOP, CHAT, strict=True)]})))
    )


@pytest.mark.parametrize("pack", PACKERS)
def test_the_size_limit_counts_after_unpacking(read, pack, monkeypatch):
    monkeypatch.setattr("chainscale.simulate.traces.text.MAX_BYTES", 20_000)
    with pytest.raises(InputError, match="limit"):
        read(pack(b"0" * 30_000))


@pytest.mark.parametrize("pack", PACKERS)
def test_a_damaged_archive_is_read_or_refused_but_never_crashes(read, pack):
    whole, refused = pack(wide().encode()), 0
    for at in range(0, min(len(whole), 700), 3):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]):
            try:
                read(damaged)
            except InputError:
                refused += 1
    assert refused > min(len(whole), 700) / 6


def test_an_archive_of_several_files_names_them(read):
    with pytest.raises(InputError, match=r"2 files, such as 'may.csv' and 'june.csv'"):
        read(zipped(wide(), "may.csv", "june.csv"))


def workbook(sheets):
    """An OpenDocument spreadsheet, whose cells are typed as LibreOffice types them."""

    def cell(value):
        if isinstance(value, datetime):
            return f'<table:table-cell office:value-type="date" office:date-value="{value:%Y-%m-%dT%H:%M:%S}"/>'
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return (
            "<table:table-cell/>"
            if value is None
            else f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        )

    def row(cells):
        return f"<table:table-row>{''.join(map(cell, cells))}</table:table-row>"

    tables = [
        f'<table:table table:name="{name}">{"".join(map(row, rows))}</table:table>' for name, rows in sheets.items()
    ]
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:document-content>{''.join(tables)}</office:document-content>")
    return content.getvalue()


def test_workbook(read):
    rows = [["time", "shop", "chat"], *zip(MOMENTS, SHOP, CHAT, strict=True)]
    assert_is_the_trace(read(workbook({"About": [["Our traffic"]], "Data": rows})))
    with pytest.raises(InputError, match="--sheet"):
        read(workbook({"May": rows[:3], "June": rows}))
    assert_is_the_trace(read(workbook({"May": rows[:3], "June": rows}), sheet="June"))
    assert read(workbook({"Data": [rows[0], [MOMENTS[0], 1.234, 812]]})).values.tolist() == [[1.234, 812]]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%d %H:%M:%S,000",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y-%m-%d %H:%M:%S+00",
        "%Y-%m-%d %H:%M:%S +0000 UTC",
        "%Y-%m-%d_%H-%M-%S",
        "%Y/%m/%d %H:%M",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M%S",
        "%Y%m%d%H%M",
        "%d/%m/%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%d-%m-%Y %H:%M",
        "%d.%m.%y %H:%M",
        "%d.%m.%Y, %H:%M:%S",
        "%d.%m.%Y %H.%M",
        "%d. %m. %Y %H:%M Uhr",
        "%d.%m.%Y klo %H.%M.%S",
        "%d.%m.%Y kl. %H:%M",
        "%m/%d/%y %I:%M %p",
        "%m/%d/%Y, %I:%M:%S\u202f%p",
        "%d-%b-%y %H:%M",
        "%d-%b-%y %I.%M.%S.000000000 %p",
        "%Y-%m-%d-%H.%M.%S.000000",
        "%d %B %Y %Hh%M",
        "%d. Okt. %Y %H:%M",
        "%b %d, %Y @ %H:%M:%S.000",
        "%A, %B %dth %Y at %I:%M%p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S UTC %Y",
        "%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)",
        "%d/%b/%Y:%H:%M:%S +0000",
        "%H:%M %d.%m.%Y",
        "%Y年%m月%d日 %H:%M",
        "'%Y-%m-%d %H:%M",
    ],
)
def test_time_spellings(read, spelling):
    assert_is_the_trace(read(with_times(moment.strftime(spelling) for moment in MOMENTS)))


@pytest.mark.parametrize(
    "count",
    [
        str,
        lambda epoch: f"{epoch}.000",
        lambda epoch: f"{epoch:,}",
        lambda epoch: epoch * 10**3,
        lambda epoch: epoch * 10**6,
        lambda epoch: epoch * 10**9,
        lambda epoch: f"{epoch * 1000:.12e}",
        lambda epoch: epoch / 86400 + 25569,
        lambda epoch: f"{epoch / 86400 + 25569:.4f}".replace(".", ","),
    ],
)
def test_times_as_numbers(read, count):
    assert_is_the_trace(read(with_times(map(count, EPOCHS))))


@pytest.mark.parametrize(("zone", "hours"), [("+05:30", 5.5), ("-0800", -8), (" CEST", 2), (" EDT", -4), (" GMT+9", 9)])
def test_zones_in_cells_outrank_the_flag(read, zone, hours):
    times = [f"{moment.astimezone(timezone(timedelta(hours=hours))):%Y-%m-%d %H:%M}{zone}" for moment in MOMENTS]
    assert_is_the_trace(read(with_times(times), timezone="Asia/Kathmandu"))


def test_zone_from_flag_or_heading(read):
    times = [f"{moment + timedelta(hours=2):%d.%m.%Y %H:%M}" for moment in MOMENTS]
    assert_is_the_trace(read(with_times(times), timezone="Europe/Berlin"))
    assert_is_the_trace(read(with_times(times), timezone="+02:00"))
    assert_is_the_trace(read(with_times(times, "Time (Europe/Berlin)")))
    assert_is_the_trace(read(with_times(times, "Time (UTC+2)")))
    assert_is_the_trace(read(with_times(EPOCHS), timezone="Europe/Berlin"))


@pytest.mark.parametrize(("zone", "bias"), [("Pacific Daylight Time", 420), ("India Standard Time", -330), ("UTC", 0)])
def test_a_perfmon_heading_gives_the_minutes_behind_utc(read, zone, bias):
    times = [f"{moment - timedelta(minutes=bias):%m/%d/%Y %H:%M:%S}.000" for moment in MOMENTS]
    assert_is_the_trace(read(with_times(times, f"(PDH-CSV 4.0) ({zone})({bias})")))


@pytest.mark.parametrize(
    ("heading", "row", "names"),
    [
        ("db,time,web,time,api", "7,{0},1,{0},5", ["db", "web", "api"]),
        ("flow,time,value,flow,time,value", "web,{0},1,api,{0},5", ["web", "api"]),
    ],
)
def test_tables_side_by_side_keep_the_columns_before_their_times(read, heading, row, names):
    assert list(read("\n".join([heading, *map(row.format, ISO)])).names) == names


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.data())
def test_what_is_written_reads_back(tmp_path_factory, data):
    times = sorted(data.draw(st.sets(st.integers(10**12, 2 * 10**12), min_size=1, max_size=6)))
    number = st.integers(-(10**9), 10**9).map(lambda n: n / 1000) | st.integers(0, 2000).map(float)
    rows = [[data.draw(number), data.draw(number | st.just(np.nan))] for _ in times]
    trace = Trace(np.array(times) / 1000, ('a "b", c', "d;e"), np.array(rows))
    path = tmp_path_factory.mktemp("written") / "trace.csv"
    with path.open("w") as file:
        write_csv(trace, file)
    again = read_trace(path)
    assert again.names == trace.names
    np.testing.assert_allclose(again.times, trace.times, rtol=0, atol=1e-4)
    np.testing.assert_array_equal(again.values, trace.values)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.sampled_from([*TABLES.values(), *map(json.dumps, DOCUMENTS.values())]), st.data())
def test_damage_never_crashes(tmp_path_factory, text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        end = start + data.draw(st.sampled_from([0, 1, 5, 40, 1000]))
        text = text[:start] + data.draw(st.text('\n,;." :-/09eTZ#[]{}é', max_size=3)) + text[end:]
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_text(text, encoding="utf-8")
    try:
        trace = read_trace(path)
    except InputError as error:
        message = str(error)
    else:
        assert (np.diff(trace.times) > 0).all()
        return
    assert "\n" not in message
