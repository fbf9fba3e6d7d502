"""`make demo`: sends a wave of traffic through examples/demo.yaml, and shows the chain following it."""

import argparse
import math
import sys
import time
from collections import Counter
from contextlib import ExitStack
from statistics import mean
from types import SimpleNamespace

import yaml

from e2e.examples import EXAMPLES, localised
from e2e.harness.api import Api, kubectl, label, name_of
from e2e.harness.chain import Chain
from e2e.harness.manifests import CHECKOUT
from e2e.harness.release import Release
from e2e.harness.traffic import Traffic
from e2e.harness.waiting import eventually

NAMESPACE = "demo"
LOW, HIGH = 10, 50  # requests a second
ROW_SECONDS = 3
RISE_AND_FALL = 0.75  # of the time; the rest is quiet, so that the scale-down shows


def wave(progress):
    return LOW + (HIGH - LOW) * math.sin(math.pi * min(progress / RISE_AND_FALL, 1)) ** 2


def route_shares(chain):
    """The share of each function's traffic that the HTTPRoutes send to each site."""
    stops = {name_of(s): (label(s, "function"), label(s, "site")) for s in chain.objects("Service")}
    hop_rules = {
        match["headers"][0]["value"]: rule
        for route in chain.objects("HTTPRoute", role="hop")
        for rule in route["spec"]["rules"]
        for match in rule["matches"]
    }
    shares = Counter()

    def follow(rule, share):
        backends = [backend for backend in rule.get("backendRefs", []) if backend["name"] in stops]
        for backend in backends:
            part = share * backend["weight"] / sum(b["weight"] for b in backends)
            shares[stops[backend["name"]]] += part
            token = backend["filters"][0]["requestHeaderModifier"]["set"][0]["value"]
            follow(hop_rules.get(token, {}), part)

    for route in chain.objects("HTTPRoute", role="entry"):
        follow(route["spec"]["rules"][0], 1)
    return shares


class Display:
    """A table that grows by a row at a time, and keeps what the summary needs."""

    def __init__(self, chain, functions):
        self.chain, self.functions = chain, functions
        self.nodes = sorted(map(name_of, chain.api.list("Node")))
        self.replicas = {function: [] for function in functions}
        self.width = 9 * len(self.nodes)

    def header(self):
        print("\nUnder each node: its ready replicas, and the share of traffic that the weights send there.\n")
        self.line("", "requests/s".center(11), "", [f" {name} ".center(self.width, "-") for name in self.functions])
        self.line("time", " sent  seen", "failed", ["".join(f"{n:>9}" for n in self.nodes)] * len(self.functions))

    def row(self, elapsed, traffic):
        shares, cells = route_shares(self.chain), []
        for function in self.functions:
            ready = self.chain.placement(function)
            self.replicas[function].append(ready.total())
            sites = [f"{ready[n]} {shares[function, n]:4.0%}" if ready[n] else "." + " " * 5 for n in self.nodes]
            cells.append("".join(f"{site:>9}" for site in sites))
        seen = (self.chain.status().get("flows") or [{}])[0].get("rate")
        rates = f"{traffic.rate:5.0f} {'?' if seen is None else round(seen):>5}"
        self.line(f"{elapsed:.0f} s", rates, len(traffic.failures()), cells)

    @staticmethod
    def line(elapsed, rates, failed, cells):
        print(f"{elapsed:>5} {rates} {failed:>6} {''.join(cells)}".rstrip(), flush=True)

    def summary(self, traffic):
        """Prints it, and returns whether the chain did its job."""
        replies, failures = traffic.replies, traffic.failures()
        order = (*self.functions, "app")
        answered = [reply for reply in replies if not reply.problem]
        in_order = sum(r.functions == (order if r.delivered else order[:1]) for r in answered)
        delivered = sum(reply.delivered for reply in answered)
        overloaded = sum("overloaded" in reply.problem for reply in failures)
        print("\nSummary")
        print(f"  {len(replies)} requests, at {LOW} to {HIGH} a second")
        print(f"  {delivered} reached the backend, and the firewall answered {len(answered) - delivered} itself")
        print(f"  {in_order} of these {len(answered)} passed their functions in order")
        print(f"  {overloaded} found no capacity, and {len(failures) - overloaded} failed for another reason")
        for function, counts in self.replicas.items():
            print(
                f"  {function} replicas: {counts[0]} at first, {max(counts)} at most, {counts[-1]} at the end", end=""
            )
            print(f", {mean(counts):.1f} on average")
        return 0 < in_order == len(answered)


def start_chain(api, stack):
    print("Installing the operator from charts/chainscale ...", flush=True)
    kubectl("apply", "--filename", CHECKOUT / "crds")
    api.apply("Namespace", NAMESPACE)
    stack.callback(api.delete, "Namespace", NAMESPACE)
    kubectl("apply", "--namespace", NAMESPACE, "--filename", "-", stdin=localised(EXAMPLES / "function"))
    release = Release(api, NAMESPACE, watchNamespaces=[NAMESPACE])
    stack.callback(release.uninstall)
    release.install()

    print("Applying examples/demo.yaml: a firewall that lets half of the requests through, then an IDS ...", flush=True)
    spec = yaml.safe_load(localised(EXAMPLES / "demo.yaml"))["spec"]
    spec["routing"]["gateway"]["namespace"] = "default"
    api.apply("ServiceChain", "demo", NAMESPACE, spec=spec)
    chain = Chain(SimpleNamespace(api=api, namespace=NAMESPACE), "demo")
    try:
        with Traffic("demo.test", LOW, lossy=True) as warm_up:
            chain.wait_steady()
            eventually(lambda: not any(reply.problem for reply in warm_up.next(LOW)), "the gateway to serve")
            chain.wait_for("MetricsAvailable", True)
    except AssertionError as error:
        sys.exit(f"The chain did not start: {error}\n{chain.status()}\n{release.log()}")
    return chain, [function["name"] for function in spec["functions"]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120, help="length of the wave")
    seconds = parser.parse_args().seconds
    with ExitStack() as stack:
        chain, functions = start_chain(Api(), stack)
        display = Display(chain, functions)
        display.header()
        with Traffic("demo.test", LOW, lossy=True) as traffic:
            began, next_row = time.monotonic(), 0
            while (elapsed := time.monotonic() - began) < seconds:
                traffic.rate = wave(elapsed / seconds)
                if elapsed >= next_row:
                    display.row(elapsed, traffic)
                    next_row += ROW_SECONDS
                time.sleep(0.2)
        return 0 if display.summary(traffic) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
