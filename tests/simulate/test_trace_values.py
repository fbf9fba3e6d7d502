"""Numbers, units and clock changes, and the files that must be refused."""

import gzip
import io
import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from chainscale.errors import InputError
from chainscale.simulate.traces import (
    DateOrder,
    DecimalMark,
    ReadOptions,
    TimeUnit,
    iso_times,
    read_trace,
    text,
    write_csv,
)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "trace.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(path, ReadOptions(**options))

    return read


def column(cells, separator=",", heading="web"):
    rows = [f'2025-10-14 10:{minute:02}{separator}"{cell}"' for minute, cell in enumerate(cells.split("|"))]
    return "\n".join([f"time{separator}{heading}", *rows])


def at(*times):
    return "\n".join(["time,web", *(f"{time},{value}" for value, time in enumerate(times))])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("1,234.5|1,234", [1234.5, 1234]),
        ("1.234,5|1.234", [1234.5, 1234]),
        ("0,125|1,234", [0.125, 1.234]),
        ("1.234.567|1.234", [1234567, 1234]),
        ("12,34,567|1,234", [1234567, 1234]),
        ("1 234,5|1\u202f234\u00a0567", [1234.5, 1234567]),
        ("1'234.5|.5|5.", [1234.5, 0.5, 5]),
        ("1.234|5.678", [1.234, 5.678]),
        ("812|1,240", [812, 1240]),
        ("1,5E+03|2e-2", [1500, 0.02]),
        ("$1,200.50|-$3|($4.00)|\u22125|6 €|$-7", [1200.5, -3, -4, -5, 6, -7]),
        ("$1.2K|$3B", [1200, 3e9]),
        ("85%|110 %", [0.85, 1.1]),
        ("900|1.5 K|2 Mil|3 Bil|4 Tri", [900, 1500, 2e6, 3e9, 4e12]),
        ("900 req/s|1.5K req/s|2M req/s|3B req/s", [900, 1500, 2e6, 3e9]),
        ("900 ops/min|1.5K ops/min", [900, 1500]),
        ("900 ops|1.5K ops", [900, 1500]),
        ("900 rps|1.5k rps", [900, 1500]),
        ("900 p/s|1.5 kp/s|2 Mp/s|0", [900, 1500, 2e6, 0]),
        ("900 pps|1.5 kpps|2 Mpps", [900, 1500, 2e6]),
        ("900 B/s|1.5 KiB/s|2 MiB/s|1 GB/s", [900, 1536, 2 * 2**20, 1e9]),
        ("900 B|1.5 kB", [900, 1500]),
        ("900 kbps|1.5 mbps|2 Gbps|3 Mbit/s", [9e5, 1.5e6, 2e9, 3e6]),
        ("1,5 Mb/s|900 kb/s", [1.5e6, 9e5]),
        ("500 mb/s|2 b/s|1 kb/s", [0.5, 2, 1000]),
        ("900 visitors|1.5K visitors", [900, 1500]),
        ("1.5K visitors|2.5K visitors", [1500, 2500]),
        ("33.6 $/MWh|31 $/MWh", [33.6, 31]),
        ("1|NaN|null|N/A|-||#DIV/0!|+Inf|No data", [1] + [np.nan] * 8),
    ],
)
def test_numbers(read, cells, values):
    np.testing.assert_allclose(read(column(cells)).values[:, 0], values, rtol=1e-12)


@pytest.mark.parametrize(
    ("heading", "name", "factor"),
    [("web (Mb/s)", "web", 1e6), ("web [k]", "web", 1e3), ("web (eu)", "web (eu)", 1), ("web (m)", "web (m)", 1)],
)
def test_units_in_headings(read, heading, name, factor):
    trace = read(column("2|3", heading=heading))
    assert trace.names == (name,)
    assert trace.values[:, 0].tolist() == [2 * factor, 3 * factor]


def test_units_in_a_column(read):
    trace = read("time,value,unit\n2025-10-14 10:00,900,kb/s\n2025-10-14 10:01,1.5,Mb/s")
    assert trace.values[:, 0].tolist() == [9e5, 1.5e6]


def test_one_column_settles_the_decimal_mark_of_another(read):
    assert read("time;a;b\n2025-10-14 10:00;1.234;0,5").values.tolist() == [[1234, 0.5]]


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [
        (column("1,234|5,678", ";"), 1234, 1.234),
        (column("1.234|5.678", ";"), 1.234, 1234),
        (column("1,234|5,678"), 1234, 1.234),
        (column("1.240|812"), 1.24, 1240),
    ],
)
def test_doubtful_marks_need_the_flag(read, content, point, comma):
    with pytest.raises(InputError, match=r"line 2: .*--decimal"):
        read(content)
    assert read(content, decimal=DecimalMark.POINT).values[0, 0] == point
    assert read(content, decimal=DecimalMark.COMMA).values[0, 0] == comma


@pytest.mark.parametrize("later", ["03/04/2025 11:00", "04/04/2025 10:00"])
def test_doubtful_dates_need_the_flag(read, later):
    content = at("03/04/2025 10:00", later)
    with pytest.raises(InputError, match=r"line 2: day and month .*--date-order"):
        read(content)
    assert iso_times(read(content, date_order=DateOrder.DMY).times)[0] == "2025-04-03T10:00:00Z"
    assert iso_times(read(content, date_order=DateOrder.MDY).times)[0] == "2025-03-04T10:00:00Z"


def test_samples_that_run_past_midnight_settle_the_order(read):
    trace = read(at("3/4/2025 23:55", "3/5/2025", "3/5/2025 0:05"))
    assert iso_times(trace.times)[1] == "2025-03-05T00:00:00Z"
    assert "--date-order mdy" in trace.notes[0]


def test_elapsed_times_need_a_unit(read):
    with pytest.raises(InputError, match="--time-unit"):
        read(at(0, 5, 10))
    assert read(at(0, 5, 10), time_unit=TimeUnit.MINUTES).times.tolist() == [0, 300, 600]


def test_traffic_as_large_as_an_epoch_is_no_time(read):
    trace = read("bits,timestamp\n1700000000,1760000000\n1700000500,1760000060")
    assert (trace.names, trace.times[0]) == (("bits",), 1760000000)


@pytest.mark.parametrize("change", [datetime(2025, 10, 26, 1, tzinfo=UTC), datetime(2025, 3, 30, 1, tzinfo=UTC)])
@pytest.mark.parametrize("minutes", [20, 60])
@pytest.mark.parametrize("order", [list, lambda rows: rows[::-1], sorted])
@pytest.mark.parametrize("series", [("web",), ("web", "api")])
def test_clock_changes(read, change, minutes, order, series):
    moments = [change + timedelta(minutes=minutes * n) for n in range(-5, 5)]
    rows = [
        f"{moment.astimezone(ZoneInfo('Europe/Berlin')):%Y-%m-%d %H:%M},{name},{n}"
        for n, moment in enumerate(moments)
        for name in series
    ]
    trace = read("\n".join(["time,flow,value", *order(rows)]), timezone="Europe/Berlin")
    assert trace.times.tolist() == [moment.timestamp() for moment in moments]
    assert trace.values.T.tolist() == [list(range(10))] * len(series)


def test_series_sampled_at_different_times(read):
    trace = read("app,time,value\na,1760000000,1\nb,1760000007,2\na,1760000060,3\nb,1760000067,4")
    assert trace.names == ("a", "b")
    np.testing.assert_array_equal(trace.values.T, [[1, np.nan, 3, np.nan], [np.nan, 2, np.nan, 4]])


@pytest.mark.parametrize("heading", ["requests per hour", "real-time", "sum(bytes)", "rps"])
def test_a_heading_that_resembles_a_time_or_unit_is_a_series(read, heading):
    trace = read(f"Date,2025-10-15\n{heading},time\n30000,1760000000\n40000,1760000060")
    assert (trace.names, trace.values.tolist()) == ((heading,), [[30000], [40000]])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Date,00:00,12:00\n2025-10-14,1,2\n2025-10-15,3,", "time,value 14T00,1 14T12,2 15T00,3 15T12,"),
        ("Date,Hour,web\n2025-10-14,0,1\n2025-10-14,12,2", "time,web 14T00,1 14T12,2"),
        ("Date,Hour,web\n2025-10-14,1,1\n2025-10-14,24,2", "time,web 14T00,1 14T23,2"),
        ("Date,HE,web\n2025-10-14,1,1\n2025-10-14,2,2", "time,web 14T00,1 14T01,2"),
        ("Date,Hour Ending,web\n10/14/2025,01:00,1\n10/14/2025,02:00,2", "time,web 14T00,1 14T01,2"),
        ("Date,Hour,web\n2025-10-14,1,1\n2025-10-14,2,2", "time,web 14T01,1 14T02,2"),
        ("Date,Hour,first,second\n2025-10-14,1,2,3", "time,first,second 14T01,2,3"),
        ('time,second\n2025-10-14,"1,000"\n2025-10-15,812', "time,second 14T00,1000 15T00,812"),
        ("Year,Month,Day,web\n2025,10,14,1\n2025,10,15,2", "time,web 14T00,1 15T00,2"),
        ("time,web,busiest\n2025-10-14 00:00,1,09:30\n2025-10-15 00:00,2,10:00", "time,web 14T00,1 15T00,2"),
        (
            at(*(f"2025-10-14 0{hour}:00-0{west}:00" for hour, west in ((0, 4), (3, 5), (6, 6), (9, 4)))),
            "time,web 14T04,0 14T08,1 14T12,2 14T13,3",
        ),
        ("MTU (CET/CEST),de\n14.10.2025 02:00 - 14.10.2025 03:00,9", "time,de 14T00,9"),
        ("time web\n2025-10-14 01:00:00 +0100 5\n2025-10-14 02:00:00 +0100 6", "time,web 14T00,5 14T01,6"),
        ("flow,time,value\na,2025-10-14 00:00,1\n,2025-10-14 01:00,2", "time,a 14T00,1 14T01,2"),
        ("time,in,out,host\n2025-10-14,1,2,a\n2025-10-14,3,4,b", "time,a in,a out,b in,b out 14T00,1,2,3,4"),
        ("Name,Max,2025-10-14 00:00,2025-10-14 01:00\nweb,3,1,3", "time,web 14T00,1 14T01,3"),
        ("time,web (kb/s)\n2025-10-14 00:00,1.2K\n2025-10-14 01:00,900", "time,web 14T00,1200000 14T01,900000"),
        ('[{"time": "2025-10-14", "a": 1.240}, {"time": "2025-10-15", "a": 812}]', "time,a 14T00,1.24 15T00,812"),
    ],
)
def test_rarer_layouts(read, content, expected):
    write_csv(read(content), out := io.StringIO())
    assert " ".join(out.getvalue().splitlines()).replace("2025-10-", "").replace(":00:00Z", "") == expected


@pytest.mark.parametrize("heading", ["value", "Value #A", "rps"])
def test_a_status_code_is_a_label(read, heading):
    trace = read(f"time,code,{heading}\n1760000000,200,9\n1760000000,500,1\n1760000060,200,8\n1760000060,500,2")
    assert (trace.names, trace.values.tolist()) == (("200", "500"), [[9, 1], [8, 2]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,web\n", "no rows of data"),
        ("web\n1\n2\n", "no column of times"),
        (column("|"), "no samples"),
        (column("1|about 2|3"), "line 3, column 'web'.*not a number"),
        (column("about 1|2|3"), "line 2, column 'web'.*not a number"),
        (column("<1|<1|3"), "line 2.*not a number"),
        (at("2025-10-14 10:00") + "\ntime,api\n2025-10-14 10:00,1", "line 3: a second table"),
        ("Shop\ntime,rate\n2025-10-14 10:00,1\nChat\ntime,rate\n2025-10-14 10:00,2", "line 4: a second table"),
        (json.dumps({"metric": {"type": "latency"}, "points": [{"value": {"distributionValue": {}}}]}), "ALIGN_RATE"),
        (column("1|2x|3"), "line 3.*not a known unit"),
        (column("1.5|2.5|3,5"), "line 4.*--decimal"),
        (column("1.5|1.2.3"), "line 3"),
        (column("1 Mb/s|1 MB/s"), "does not go with"),
        (column("1 req/s|1 req/min"), "does not go with"),
        (column("12 Mb/s|13|14"), "line 3.*no unit"),
        (at("2025-10-14 10:00-10:05", "2025-10-14 10:05-10:10"), "line 2.*zone"),
        (column("800 b/s|900 kb/s|1.5 mb/s"), "line 4.*thousandth or a million"),
        ("time,web\n2025-10-14 10:00,812\n2025-10-14 10:01,1,240", "line 3 has 3 cells"),
        ('time,web,note\n2025-10-14 10:00,1,"oops\n2025-10-14 10:01,2,\n', "line 2: a quote"),
        (at("2025-10-14 10:00", "soon", "2025-10-14 10:02"), "line 3.*'soon'"),
        (at("soon", "2025-10-14 10:01", "2025-10-14 10:02"), "line 2.*'soon'"),
        (at("2025-10-14 10:00", "", "2025-10-14 10:02"), "line 3: the time is missing"),
        (at("2025-10-14 10:00", "2025-10-14 10:01", "2025-10-14 1"), "line 4"),
        (at("2025-10-14 10:00", "2025-10-14 25:00"), "line 3"),
        (at("2025-02-28 10:00", "2025-02-30 10:00"), "line 3"),
        (at("13/10/2025 10:00", "10/14/2025 10:00"), "line 3"),
        (at("Oct 14 10:00", "Oct 14 10:01"), "line 2.*in full"),
        (at("10:00", "10:01"), "line 2.*in full"),
        (at("10/14 10:00", "10/14 10:01"), "line 2.*has no year"),
        (at("10:00:00", "10:01:00"), "line 2.*has no date"),
        (at("40:00.0", "45:00.0"), "line 2.*has no date"),
        (at(*["2025-10-14 10:00"] * 4), "lines 2 and 5.*Z. Keep one.*with seconds"),
        (at(*["2025-10-14 10:00", "2025-10-14 12:00"] * 2), "lines 2 and 4.*Z. Keep one"),
        ("time,a,b\n" + "2025-10-14 10:00,1,2\n" * 2 + "2025-10-14 10:00,2,3\n" * 2, "two different values"),
        ('# HELP rps Requests.\n# TYPE rps gauge\nrps{flow="web"} 3\n', "one scrape"),
        (at("2025-10-14 10:00 CST", "2025-10-14 10:01 CST"), "--timezone"),
        (at("2025-10-26 02:00", "2025-10-26 02:30", "2025-10-26 02:00"), "lines 2 and 4.*--timezone"),
        (at("1.76048E+12", "1.76048E+12"), "rounded"),
        (at(1760000000, 1760000060000, 1760000120), "line 3.*out of range"),
        (json.dumps({"status": "error", "error": "parse error"}), "error from Prometheus"),
        (json.dumps({"data": {"resultType": "vector", "result": []}}), "query_range"),
        (json.dumps({"data": {"resultType": "matrix", "result": []}}), "no series"),
        ('{"data": {"result": [', "cut short"),
        ("<!DOCTYPE html><title>Log in</title>", "web page"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        (b"PK\x03\x04 no archive", "workbook"),
        (gzip.compress(b"time,web\n")[:-6], "gzip"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=rf"trace\.csv: .*{message}"):
        read(content)


def test_a_time_that_the_zone_skipped_is_refused(read):
    with pytest.raises(InputError, match=r"line 3.*--timezone"):
        read(at("2025-03-30 01:30", "2025-03-30 02:30"), timezone="Europe/Berlin")


@pytest.mark.parametrize("option", [{"timezone": "Mars/Olympus"}, {"timezone": "../x"}, {"encoding": "klingon"}])
def test_unknown_options(read, option):
    with pytest.raises(InputError, match="is unknown"):
        read(at("2025-03-30 01:30"), **option)


def test_size_limit(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(InputError, match="1 GiB"):
        read_trace(tmp_path / "huge.csv")
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        read(gzip.compress(b"0" * 2000))
