"""What a chain makes, and what it leaves alone."""

import json

import pytest

from e2e.harness import eventually, function, holds
from e2e.harness.api import is_ready, name_of

pytestmark = pytest.mark.side_by_side


def test_long_and_dotted_names_give_objects_that_do_not_collide(bench):
    stem = "1." + ".".join(["x" * 60] * 4)
    functions = [function(f"{stem}{end}", stamp=stamp) for end, stamp in ((".a", "first"), ("-a", "second"))]
    flows = {f"{stem}{end}": {} for end in (".a", "-a")}
    chains = [bench.chain(functions, 2, f"{stem}{end}", flows) for end in (".a", "-a")]
    for chain in chains:
        chain.wait_for("Ready", True)
        for flow in flows:
            chain.wait_serving(flow)
            with chain.traffic(20, flow) as traffic:
                assert {reply.functions for reply in traffic.next(5)} == {("first", "second", "app")}
    deployments = bench.api.list("Deployment", bench.namespace)
    assert len(deployments) == 4
    assert sum(map(is_ready, bench.api.list("Pod", bench.namespace, "chainscale.io/chain"))) == 4


@pytest.mark.parametrize("kind", ["Service", "ConfigMap"])
def test_an_object_of_the_same_name_is_left_alone_and_reported(bench, kind):
    fields = {"rate": 5, "sites": [{"name": bench.nodes[0]}], "routing": {"configMap": {"name": "weights"}}}
    chain = bench.chain(**fields)
    chain.wait_steady()
    name = "weights" if kind == "ConfigMap" else name_of(chain.objects(kind)[0])
    bench.api.delete("ServiceChain", "web", bench.namespace)
    eventually(lambda: not chain.objects("Deployment") + chain.objects(kind), "the chain's objects to go")

    content = {"data": {"theirs": "1"}} if kind == "ConfigMap" else {"spec": {"ports": [{"port": 1}]}}
    theirs = bench.apply(kind, name, **content)
    chain = bench.chain(**fields)
    eventually(lambda: name in json.dumps(chain.status().get("conditions")), "the conflict to be reported")
    holds(lambda: bench.api.get(kind, name, bench.namespace) == theirs, "the object is untouched", 5)
    assert chain.condition("Ready")["status"] == "False"

    bench.api.delete(kind, name, bench.namespace)
    chain.wait_steady()


def test_hand_edits_to_our_fields_are_put_back(bench):
    chain = bench.chain(rate=5).settle(fw=1)
    (deployment,), (service,) = chain.objects("Deployment"), chain.objects("Service")
    (route,) = chain.objects("HTTPRoute", role="entry")
    skipping = [{"backendRefs": [{"name": "app", "port": 80}]}]
    edits = [
        ("Deployment", deployment, {"replicas": 3}),
        ("Service", service, {"ports": [service["spec"]["ports"][0] | {"targetPort": 1}]}),
        ("HTTPRoute", route, {"rules": skipping}),
        ("HTTPRoute", route, {"hostnames": [f"other.{bench.namespace}.test"]}),
    ]
    for kind, item, edit in edits:
        bench.api.patch(kind, name_of(item), bench.namespace, spec=edit)

        def restored(kind=kind, item=item):
            assert bench.api.get(kind, name_of(item), bench.namespace)["spec"] == item["spec"]
            return True

        eventually(restored, f"{edit} to be put back")

    for kind, item in (("Service", service), ("HTTPRoute", route)):
        bench.api.delete(kind, name_of(item), bench.namespace)
        eventually(lambda kind=kind, item=item: bench.api.get(kind, name_of(item), bench.namespace), f"a new {kind}")
    with chain.settle().traffic(20) as traffic:
        assert {reply.functions for reply in traffic.next(5)} == {("fw", "app")}


def test_broken_chains_do_not_disturb_a_sound_one(bench):
    sound = bench.chain().settle(fw=2)
    pods = sound.pods()
    illegal = function("fw")
    illegal["template"]["spec"]["containers"][0]["name"] = "Not a name"
    with sound.traffic() as traffic:
        broken = [
            bench.chain([illegal], name="bad-template"),
            bench.chain(name="no-gateway", routing={"gateway": {"name": "absent"}}),
            bench.chain(name="no-nodes", placement={"nodeSelector": {"absent": "label"}}),
        ]
        for chain, cause in zip(broken, ("Not a name", "absent", "node"), strict=True):
            chain.wait_for("Ready", False, cause)
        sound.scale_up(traffic)
    assert pods <= sound.pods()
