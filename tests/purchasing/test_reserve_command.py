import json
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from chainscale.cli import main
from chainscale.purchasing.advice import Need, machines_needed, slot_seconds
from chainscale.purchasing.catalog import DAY, HOUR, YEAR, Catalog, Machine
from tests.chains import function, raw_spec

EXAMPLE = Path(__file__).parents[2] / "examples" / "reserve"
CATALOG = """\
machines:
  - name: "[bold]small"
    replicas: {firewall: 2, ids: 1}
    hourly: 1
    reserved: {term: 2d, upfront: 12, hourly: 0.25}
"""


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["chainscale", "reserve", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def reserve(run, tmp_path):
    """A steady 40 needs 4 firewalls and 1 IDS, which fill 3 machines."""

    def reserve(*flags, catalog=CATALOG, hours=48, rate=40, encoding="utf-8"):
        spec = raw_spec([function("firewall", rateChange=0.25), function("ids")])
        chain = {"apiVersion": "chainscale.io/v1alpha1", "kind": "ServiceChain", "metadata": {"name": "web"}}
        (tmp_path / "chain").write_text(yaml.safe_dump(chain | {"spec": spec}))
        rows = (f"{np.datetime64('2026-03-02T00:00') + 60 * hour},{rate}\n" for hour in range(hours))
        (tmp_path / "trace").write_text("time,web\n" + "".join(rows))
        (tmp_path / "catalog").write_text(catalog, encoding)
        return run(tmp_path / "chain", "--trace", tmp_path / "trace", "--catalog", tmp_path / "catalog", *flags)

    return reserve


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_worked_case(reserve, encoding):
    code, out, _ = reserve("--json", "--horizon", "2d", encoding=encoding)
    result = json.loads(out)
    assert code == 0
    # A reservation costs 24. The online rule rents for 23 hours and reserves in place of the 24th.
    assert result["cost"] == {"onDemand": 3 * 48, "online": 3 * (23 + 24), "hindsight": 3 * 24}
    (machine,) = result["machines"]
    assert machine["online"]["reservations"] == [{"time": "2026-03-02T23:00:00Z", "count": 3}]
    assert machine["online"]["prepaid"] == pytest.approx(3 * 24 * 23 / 48)
    assert machine["hindsight"]["reservations"] == [{"time": "2026-03-02T00:00:00Z", "count": 3}]


def test_the_text_says_what_to_reserve_and_what_it_saves(reserve):
    _, out, _ = reserve("--horizon", "2d")
    assert "[bold]small: reserve 3 on 2026-03-02" in out
    assert "saves 3.00 (2.1%)" in out
    assert "saves 72.00 (50.0%)" in out


def test_a_short_trace_is_repeated_for_two_terms_and_says_so(reserve):
    _, out, err = reserve("--json", hours=30)
    assert json.loads(out)["cost"]["onDemand"] == 3 * 96
    assert "1 day of it is repeated" in err


@pytest.mark.parametrize(
    ("flags", "rate", "machines"), [(["--headroom", "0.5"], 40, 5), (["--scale", "2"], 40, 6), ([], 0, 2)]
)
def test_sizing(reserve, flags, rate, machines):
    assert json.loads(reserve("--json", *flags, rate=rate)[1])["machines"][0]["most"] == machines


def test_a_machine_that_cannot_be_reserved_is_rented(reserve):
    _, out, _ = reserve(catalog=CATALOG.rpartition("    reserved")[0])
    assert out.count("reserve none") == out.count("saves nothing") == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("hourly: 1", "hourli: 1", "line 4: machines[0].hourli: unknown field; did you mean 'hourly'?"),
        ("hourly: 1", "hourly: $1", "line 4: machines[0].hourly: must be a number"),
        ("hourly: 1", "hourly: 0", "machines[0].hourly: must be"),
        ("2d", "365", "line 5: machines[0].reserved.term: write a number and one of the units"),
        ("2d", "12m", "months are mo"),
        ("2d", "1h", "must be longer than billingCycle"),
        (", upfront: 12, hourly: 0.25", "", "has no price"),
        ("ids: 1", "idss: 1", "no machine hosts the function 'ids'; did you mean it by 'idss'?"),
        ("machines:", "machines:\n  - {name: big, replicas: {ids: 4}, hourly: 3}", "already runs on 'big'"),
        (CATALOG, "", "is not a catalog"),
        (CATALOG, "name,hourly\nsmall,1", "is not a catalog"),
        ("    hourly", "\thourly", "line 4"),
    ],
)
def test_a_bad_catalog_gets_one_clear_error(reserve, old, new, message):
    code, out, err = reserve(catalog=CATALOG.replace(old, new, 1))
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize("flags", [("--horizon", "soon"), ("--headroom", "20"), ("--scale", "0"), ("--scale", "1e5")])
def test_a_bad_flag_is_named(reserve, flags):
    code, _, err = reserve(*flags)
    assert code == 2
    assert flags[0] in err


def test_the_example_saves_money(run):
    files = EXAMPLE / "chain.yaml", "--trace", EXAMPLE / "traffic.csv", "--catalog", EXAMPLE / "catalog.yaml"
    cost = json.loads(run(*files, "--json")[1])["cost"]
    assert cost["hindsight"] < cost["online"] < cost["onDemand"]


def test_a_slot_needs_the_peak_within_it_also_where_the_trace_repeats():
    need = Need(("ids",), np.array([0.0, 10, 15, 40]), np.array([[1.0], [5], [2], [3]]), 50)
    machine = Machine(name="small", replicas={"ids": 1}, hourly=1)
    assert machines_needed(need, machine, horizon=110, slot=20).tolist() == [5, 2, 3, 5, 3, 1]


@pytest.mark.parametrize(
    ("cycle", "step", "horizon", "slot"),
    [("1h", 60, DAY, 600), ("1h", DAY, YEAR, HOUR), ("1h", 60, 2 * YEAR, HOUR), ("1s", 15, 2 * YEAR, HOUR)],
)
def test_slots_fit_the_billing_cycle(cycle, step, horizon, slot):
    catalog = Catalog.model_validate(yaml.safe_load(CATALOG) | {"billingCycle": cycle})
    need = Need(("ids",), np.arange(3.0) * step, np.ones((3, 1)), 3 * step)
    assert slot_seconds(need, catalog, horizon) == slot
