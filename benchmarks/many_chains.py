"""One operator, on one core, with many chains or one wide one.

    python -m benchmarks.many_chains                        200 chains at a 30 s interval
    python -m benchmarks.many_chains --sites 50 --flows 30  one wide chain

The operator is the real command, and writes are counted from the API server's audit log. Linux only.
"""

import argparse
import asyncio
import base64
import json
import os
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.many_chains_cluster import Servers, StandIns, free_port
from benchmarks.output import print_table
from chainscale.kube.api import Api
from chainscale.kube.credentials import Credentials, load_login
from chainscale.kube.inventory import condition
from chainscale.kube.kinds import CHAIN, CONFIG_MAP, DEPLOYMENT, HTTP_ROUTE
from tests.chains import flow, function, raw_spec
from tests.kube.wide import wide_chain

MIB = 2**20
MOVING = 10  # every tenth chain's traffic swings by half; the others' only trembles
CALM_SECONDS = 10


def small_chain(number):
    swing, period = (0.5, 100) if number % MOVING == 0 else (0.001, 7)
    query = f"14 * (1 + {swing} * sin(vector(time() / {period} + {number})))"
    functions = [function(name, size, 0.05, 0.01) for name, size in (("firewall", 10), ("cache", 20), ("ids", 30))]
    flows = [flow("web", query=query, hostnames=[f"chain-{number}.test"])]
    return raw_spec(functions, flows, (), routing={"gateway": {"name": "chains"}})


async def scrape(session, port):
    async with session.get(f"http://127.0.0.1:{port}/metrics") as response:
        totals = Counter()
        for family in text_string_to_metric_families(await response.text()):
            for sample in family.samples:
                totals[sample.name] += sample.value
                if sample.name == "chainscale_desired_replicas":
                    totals[tuple(sample.labels[key] for key in ("chain", "function", "site"))] = sample.value
        return totals


async def until_calm(session, port):
    """Learning from history outlasts readiness and fills the core, so it has ended once the core is half idle."""
    used = (await scrape(session, port))["process_cpu_seconds_total"]
    for _ in range(900 // CALM_SECONDS):
        await asyncio.sleep(CALM_SECONDS)
        earlier, used = used, (await scrape(session, port))["process_cpu_seconds_total"]
        if used - earlier < CALM_SECONDS / 2:
            return
    raise SystemExit("the operator still fills its core after 15 minutes")


async def items(api, kind):
    return (await api.request("GET", kind.path("default"), timeout=120))["items"]


async def measure(servers, options):
    specs = [wide_chain(options.sites, options.flows)[0]] if options.sites else map(small_chain, range(options.chains))
    prometheus, port = servers.start_prometheus(), free_port()
    os.environ["KUBECONFIG"] = str(servers.folder / "admin")
    async with aiohttp.ClientSession() as session, asyncio.TaskGroup() as tasks:
        api = Api(session, Credentials(load_login()))
        stand_ins = StandIns(api)
        await stand_ins.furnish([f"site-{i}" for i in range(options.sites or 3)])
        standing_in = tasks.create_task(stand_ins.run())
        for number, spec in enumerate(specs):
            spec |= {"interval": f"{options.interval}s", "prometheus": {"url": prometheus}}
            chain = {"apiVersion": CHAIN.api_version, "kind": CHAIN.name, "metadata": {"name": f"chain-{number}"}}
            await api.request("POST", CHAIN.path("default"), chain | {"spec": spec}, timeout=120)

        command = (sys.executable, "-m", "chainscale", "run", f"--listen=127.0.0.1:{port}")
        command += () if options.leader_elect else ("--no-leader-elect",)
        operator = servers.start(
            "operator", *command, env=os.environ | {"KUBECONFIG": str(servers.folder / "operator")}
        )
        os.sched_setaffinity(operator.pid, {max(os.sched_getaffinity(0))})
        started = time.monotonic()
        while waiting := [c for c in await items(api, CHAIN) if condition(c, "Ready").get("status") != "True"]:
            if time.monotonic() - started > 900 or operator.poll() is not None:
                log = (servers.folder / "operator.log").read_text()[-3000:]
                raise SystemExit(f"{len(waiting)} chains are not ready: {condition(waiting[0], 'Ready')}\n{log}")
            await asyncio.sleep(5)
        to_ready = time.monotonic() - started
        await until_calm(session, port)
        to_calm = time.monotonic() - started
        before = await scrape(session, port)
        await asyncio.sleep(options.interval)

        samples, audited = [await scrape(session, port)], servers.audit.stat().st_size
        for _ in range(options.intervals):
            await asyncio.sleep(options.interval)
            samples.append(await scrape(session, port))
        with servers.audit.open() as audit:
            audit.seek(audited)
            calls = [json.loads(line) for line in audit if line.endswith("\n")]
        peak = next(line for line in Path(f"/proc/{operator.pid}/status").read_text().splitlines() if "VmHWM" in line)
        rows = [
            ("Until every chain is ready", f"{to_ready:.0f} s"),
            ("Until every chain has learned its history", f"{to_calm:.0f} s"),
            (
                "Leases lost (each resets the counts)",
                (servers.folder / "operator.log").read_text().count("lost the Lease"),
            ),
            *load_rows(samples, options),
            ("Peak memory", f"{int(peak.split()[1]) / 1024:.0f} MiB"),
            *write_rows(calls, [before, *samples], options),
            *await size_rows(api),
        ]
        standing_in.cancel()
    title = f"{options.sites} sites, {options.flows} flows" if options.sites else f"{options.chains} chains"
    print_table(("Measure", "Result"), rows, f"{title}, {options.intervals} intervals of {options.interval} s")


def load_rows(samples, options):
    first, last = samples[0], samples[-1]
    busy = (
        (last["process_cpu_seconds_total"] - first["process_cpu_seconds_total"]) / options.interval / options.intervals
    )
    memory = [f"{sample['process_resident_memory_bytes'] / MIB:.0f}" for sample in samples]
    yield "CPU until then, and one interval more", f"{first['process_cpu_seconds_total']:.0f} s"
    yield "CPU afterwards", f"{busy:.1%} of a core"
    yield "Decisions", int(last["chainscale_decisions_total"] - first["chainscale_decisions_total"])
    missed = [int(sample["chainscale_missed_intervals_total"]) for sample in (first, last)]
    yield "Missed intervals while starting, and afterwards", f"{missed[0]}, {missed[1] - missed[0]}"
    yield "Errors, from the start", int(last["chainscale_errors_total"])
    yield "Memory over the run", ", ".join(memory[:: max(1, len(memory) // 5)]) + " MiB"


def write_rows(calls, samples, options):
    writes = [call["objectRef"] for call in calls if call["verb"] not in ("get", "list", "watch")]
    writes = [target for target in writes if target["resource"] not in ("leases", "configmaps")]
    by_chain = Counter(int(target["name"].split("-")[1]) for target in writes if "name" in target)
    cells = {key for sample in samples for key in sample if isinstance(key, tuple)}
    scaled = {int(cell[0].split("-")[1]) for cell in cells if len({sample[cell] for sample in samples}) > 1}
    standing = [count for number, count in by_chain.items() if number not in scaled] or [0]
    yield "Chains that scaled meanwhile", len(scaled)
    yield (
        "Writes per other chain and interval, saved state aside",
        f"{sum(standing) / len(standing) / options.intervals:.2f}",
    )
    yield "Kinds watched", len({call["objectRef"]["resource"] for call in calls if call["verb"] == "watch"})
    yield "All API requests", f"{len(calls) / options.intervals / options.interval:.1f} a second"


async def size_rows(api):
    routes, chains = await items(api, HTTP_ROUTE), await items(api, CHAIN)
    states = [base64.b64decode(m["binaryData"]["state"]) for m in await items(api, CONFIG_MAP)]
    status = max(len(json.dumps(chain["status"], separators=(",", ":"))) for chain in chains)
    rules = [rule for route in routes for rule in route["spec"]["rules"]]
    return [
        (
            "Deployments, pods",
            f"{len(await items(api, DEPLOYMENT))}, {sum(c['status']['readyReplicas'] for c in chains)}",
        ),
        ("Routes, rules, widest split", f"{len(routes)}, {len(rules)}, {max(len(r['backendRefs']) for r in rules)}"),
        ("Largest status, largest saved state", f"{status / 1024:.0f} KiB, {max(map(len, states)) / 1024:.0f} KiB"),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in (("chains", 200), ("sites", 0), ("flows", 30), ("interval", 30), ("intervals", 10)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--leader-elect", action=argparse.BooleanOptionalAction, default=True)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped too
    with tempfile.TemporaryDirectory(prefix="many-chains-") as folder, Servers(Path(folder)) as servers:
        servers.start_cluster()
        asyncio.run(measure(servers, options))


if __name__ == "__main__":
    main()
