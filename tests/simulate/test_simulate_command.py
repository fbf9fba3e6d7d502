"""`chainscale trace` and `chainscale simulate`, as a user runs them."""

import io
import json
import time
from pathlib import Path

import pytest

from chainscale.cli import progress
from tests.chains import function

RUN = ("simulate", "chain.yaml", "--trace", "trace.csv")


@pytest.fixture(autouse=True)
def files(tmp_path, write_chain):
    write_chain([function("fw", startup=0.5)], interval="5m")
    (tmp_path / "trace.csv").write_text("Zeit;Last\n14.10.2025 12:00;19,5\n14.10.2025 13:00;\n14.10.2025 14:00;40\n")


def test_trace_prints_what_it_understood(chainscale):
    result = chainscale("trace", "trace.csv", "--timezone", "Europe/Berlin", "--decimal", ",", "--date-order", "dmy")
    assert result.out == "time,Last\n2025-10-14T10:00:00Z,19.5\n2025-10-14T11:00:00Z,\n2025-10-14T12:00:00Z,40\n"


def test_json_and_decisions(chainscale):
    Path("prices.csv").write_text("time,a\n2025-10-14T12:00Z,1\n2025-10-14T14:00Z,2\n")
    flags = ("--timing", "ideal", "--rounding", "ceil", "--prices", "prices.csv", "--decisions", "out.jsonl", "--json")
    result = chainscale(*RUN, *flags)
    figures = {"cost": 13, "running": 12, "startup": 1, "network": 0, "starts": 2, "unserved": 0, "withinLimits": True}
    assert json.loads(result.out) == figures | {"shutdown": 0, "delay": 0, "reroute": 0}
    assert "Filled 1 missing sample " in result.err
    lines = [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()]
    assert [(line["time"], line["replicas"]) for line in lines] == [(0, {"fw": {"a": 2}}), (7200, {"fw": {"a": 4}})]


def test_a_warm_up_is_charged_to_no_option(chainscale):
    Path("prices.csv").write_text("time,a\n2025-10-14T12:00Z,1\n2025-10-14T14:00Z,2\n")
    flags = ("--timing", "ideal", "--prices", "prices.csv", "--warm-up", "90m", "--compare", "--json")
    result = chainscale(*RUN, *flags)
    figures = json.loads(result.out)
    assert (figures["running"], figures["starts"]) == (pytest.approx(2 * 0.5 + 4 * 2), 2)
    assert figures["compare"]["peak"]["cost"] == pytest.approx(4 * 0.5 + 4 * 2)
    assert "90 minutes before this period served as history" in result.err


def test_compare(chainscale):
    figures = json.loads(chainscale(*RUN, "--compare", "--json").out)
    others = figures["compare"]
    assert others["peak"]["cost"] == pytest.approx(12)
    assert others["hpa70"]["utilization"] == 0.7
    assert others["bestHpa"]["unserved"] <= 0.001
    assert others["bound"]["cost"] == pytest.approx(1.95 * 2 + 4 + 2.05 * 0.5, rel=1e-4)
    text = chainscale(*RUN, "--compare").out
    assert text.startswith(others["verdict"])
    assert f"{figures['cost']:.2f}" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (RUN[:2], "--trace FILE"),
        ((*RUN, "--prometheus", "http://127.0.0.1:1"), "one way"),
        ((*RUN, "--since", "1d"), "go with --prometheus"),
        ((*RUN[:3], "absent.csv"), "absent.csv: cannot read it"),
        ((*RUN[:3], "."), "cannot read it"),
        ((*RUN, "--warm-up", "3h"), "the traffic lasts 3 hours"),
        ((*RUN, "--warm-up", "soon"), "--warm-up 'soon': write a duration"),
        ((*RUN, "--algorithm", "magic"), "orfa"),
        ((*RUN, "--rounding", "magic"), "sticky"),
        ((*RUN, "--column", "web"), "equals sign"),
        ((*RUN, "--scale", "nan"), "above 0"),
        ((*RUN, "--decimal", "x"), "point or comma"),
        ((*RUN, "--decisions", "trace.csv"), "would overwrite"),
        ((*RUN, "--decisions", "out", "--report", "./out"), "would overwrite"),
        ((*RUN, "--report", "absent/out.html"), "--report: cannot write"),
        ((*RUN, "--report", "."), "is a folder"),
        ((*RUN[:2], "--prometheus", "http://127.0.0.1:1", "--since", "a week"), "such as"),
        ((*RUN[:2], "--prometheus", "http://127.0.0.1:1", "--since", "1h", "--until", "2h"), "before --until"),
    ],
)
def test_bad_input_gets_one_message(chainscale, arguments, message):
    result = chainscale(*arguments)
    assert (result.status, result.out) == (2, "")
    assert result.err.count("error: ") == 1
    assert message in result.err


def test_a_failed_run_keeps_the_old_output(chainscale):
    Path("old.html").write_text("precious")
    assert chainscale(*RUN, "--report", "old.html", "--decisions", "absent/out").status == 2
    assert Path("old.html").read_text() == "precious"
    assert sorted(path.name for path in Path().iterdir()) == ["chain.yaml", "old.html", "trace.csv"]


def test_progress_goes_to_stderr(monkeypatch):
    monkeypatch.setattr("sys.stderr", shown := io.StringIO())
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.001)
    deadline = time.monotonic() + 60
    with progress.progress("Backtest") as advance:
        advance(0.25)
        while "Backtest: 25%, about" not in shown.getvalue():
            assert time.monotonic() < deadline
            time.sleep(0.001)
