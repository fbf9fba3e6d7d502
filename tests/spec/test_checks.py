import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chainscale.errors import InputError
from chainscale.model import build_problem
from chainscale.spec import parse_spec, seconds
from chainscale.spec.quantity import pod_requests, quantity
from chainscale.spec.size import needs_server_side_apply
from tests.chains import flow, function, raw_spec
from tests.manifests import REMOVE, WRONG, edited, full_spec, wide_spec


@pytest.mark.parametrize("wrong", WRONG, ids=lambda wrong: wrong.path)
def test_a_wrong_chain_gets_one_line_with_the_field_and_the_fix(wrong):
    with pytest.raises(InputError) as raised:
        parse_spec(edited(wrong.path, wrong.value))
    assert wrong.says in str(raised.value)
    assert "\n" not in str(raised.value)


def test_every_field_is_read_as_written():
    assert parse_spec(full_spec()).model_dump(by_alias=True, exclude_unset=True) == full_spec()


def test_the_smallest_chain_gets_the_documented_defaults():
    spec = parse_spec({"routing": {"gateway": {"name": "g"}}, "functions": [function("f")], "flows": [flow("web")]})
    assert (spec.interval, spec.unserved_target, spec.mode) == ("30s", 0.001, "Active")
    assert (spec.algorithm.name, spec.algorithm.rounding, spec.prometheus.url) == ("orfa", "sticky", None)
    assert (spec.routing.gateway.listener, spec.routing.hop_gateway.listener) == ("entry", "hop")
    assert (spec.placement.topology_key, spec.placement.max_site_share) == ("kubernetes.io/hostname", 0.5)
    (only,) = spec.functions
    assert (only.rate_change, only.protocol, only.startup_time, only.replicas.min) == (1, "TCP", "30s", 1)


def test_a_null_is_an_absent_field():
    assert parse_spec(raw_spec(interval=None, ramp=None)) == parse_spec(raw_spec())


def test_only_a_gateway_needs_tcp_backends_and_hostnames():
    flows = [{"name": name, "query": "up"} for name in "ab"]
    assert parse_spec(raw_spec([function("dns", protocol="UDP")], flows)).flows[1].backend is None


def test_names_may_be_long_and_dotted():
    name = ".".join(["a" * 62] * 4)
    spec = parse_spec(raw_spec([function(name)], [flow(name, source=name, through=[name])], [name]))
    assert build_problem(spec).sites == (name,)


def test_size_decides_how_a_chain_is_applied_and_whether_it_can_be():
    assert not needs_server_side_apply(parse_spec(wide_spec(50, 30)))
    assert needs_server_side_apply(parse_spec(wide_spec(256, 128, 16)))
    with pytest.raises(InputError, match=r"spec\.sites: the latency tables are too large"):
        parse_spec(wide_spec(200, 1, name_length=60))
    with pytest.raises(InputError, match="the most that is supported is 1100000"):
        parse_spec(edited("functions.0.template.metadata.annotations", {"notes": "x" * 1_100_000}))


def paths(value, prefix=""):
    parts = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, part in parts:
        if "." not in str(key):
            yield f"{prefix}{key}"
            yield from paths(part, f"{prefix}{key}.")


ODD = [REMOVE, None, True, -1, 0, 1.5, 10**400, float("nan"), "", "x", "1e999", [], [None], ["x"], {}, {"x": None}]


@settings(max_examples=600)
@given(st.sampled_from(list(paths(full_spec()))), st.sampled_from(ODD))
def test_any_value_anywhere_is_refused_clearly_or_can_be_used(path, value):
    try:
        outcome = build_problem(parse_spec(edited(path, value))).functions[0]
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith(("spec", "firewall", "ids", "x"))


@pytest.mark.parametrize(("written", "value"), [("1m30s", 90), ("250ms", 0.25), ("1.5h", 5400), ("7d", 604800)])
def test_durations(written, value):
    assert seconds(written) == value


@pytest.mark.parametrize(("written", "value"), [("500m", 0.5), ("2Gi", 2**31), ("1e3", 1000), ("1E", 1e18), (0.5, 0.5)])
def test_quantities(written, value):
    assert quantity(written) == value


def test_a_pod_requests_what_the_scheduler_reserves():
    def container(**resources):
        return {"resources": resources}

    pod = {
        "containers": [container(requests={"cpu": 1}, limits={"cpu": 4, "memory": 100})],
        "initContainers": [container(requests={"cpu": 1}) | {"restartPolicy": "Always"}, container(limits={"cpu": 3})],
        "overhead": {"memory": 10},
    }
    assert pod_requests(pod) == {"cpu": 4, "memory": 110}
    assert pod_requests(pod | {"resources": {"requests": {"cpu": 6}}}) == {"cpu": 6, "memory": 110}
