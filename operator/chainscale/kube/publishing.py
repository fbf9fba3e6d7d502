"""Moves each data plane towards a decision's weights, one safe step at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from chainscale.kube import document
from chainscale.kube.drain import Drain
from chainscale.kube.httproutes import accepted, read_routes, route_manifests, verdict
from chainscale.kube.kinds import Json
from chainscale.kube.names import Owner
from chainscale.kube.rules import (
    Rules,
    advance,
    entry_name,
    flow_rules,
    layout_of,
    reachable,
    with_stand_ins,
    without_failed,
)
from chainscale.kube.splits import FlowSplits, layout
from chainscale.kube.target import Target

GATEWAY_LAG = 2.5  # from accepted to in force: Traefik applies a change at most every 2 s
FIRST_ENTRY_PATIENCE = 10.0

# From a flow's name, and whether it has routes already, to whether its replicas are ready for a new layout.
Prepared = Callable[[str, bool], bool]


@dataclass
class Publication:
    manifests: list[Json] = field(default_factory=list)
    services: set[str] = field(default_factory=set)  # that they refer to
    behind: set[str] = field(default_factory=set)  # flows that are not yet in force on their present layout
    stale: set[str] = field(default_factory=set)  # flows that work, but on earlier weights
    acknowledged: bool = True  # the data plane has all of the manifests, unchanged
    deadlines: list[float] = field(default_factory=list)


class GatewayPublisher:
    def __init__(self, owner: Owner) -> None:
        self._owner = owner
        self.drain = Drain()
        self._in_force: dict[str, float] | None = None  # from when: hop rules by token, entry rules by layout
        self._first_wanted: dict[str, float] = {}

    def step(
        self,
        target: Target,
        splits: Mapping[str, FlowSplits],
        routes: Mapping[str, Json],
        serving: set[str],
        prepared: Prepared,
        now: float,
        stand_ins: Mapping[str, Mapping[str, int]] | None = None,
    ) -> Publication:
        owner, spec, written, result = self._owner, target.spec, read_routes(routes), Publication()
        live = replace(
            written, rules={key: with_stand_ins(rule, stand_ins or {}) for key, rule in written.rules.items()}
        )
        marks = {key: (layout_of(rule) or key) if key in live.entries else key for key, rule in live.rules.items()}
        # An entry that a restarted operator finds accepted has been so for a while.
        earlier = {marks[key]: now for key in live.entries & marks.keys() if accepted(routes[key])}
        earlier = earlier if self._in_force is None else self._in_force
        seen = {name for name, route in routes.items() if accepted(route)}
        self._in_force = {
            mark: earlier.get(mark, now + GATEWAY_LAG)
            for key, mark in marks.items()
            if mark in earlier or live.home[key] in seen
        }
        in_force = {mark for mark, since in self._in_force.items() if since <= now}

        wanted: Rules = {}
        entries = {entry_name(owner, flow.name): flow for flow in spec.flows if spec.routing.gateway}
        for entry, flow in entries.items():
            present = layout(owner, spec, flow)
            way = reachable(live.rules, [entry])
            works = bool(way) and all(without_failed(live.rules[key], serving) for key in way)
            on_layout = layout_of(live.rules.get(entry, ())) == present
            if flow.name in splits and (on_layout or (way and not works) or prepared(flow.name, bool(way))):
                rules = flow_rules(owner, spec, splits[flow.name])
                # A flow's splits are chosen to fit each other, so none in use changes until all can.
                waiting = way if works and not rules.keys() - {entry} <= in_force else set()
                wanted |= {key: rule for key, rule in rules.items() if key not in waiting}
                if any(live.rules.get(key) != rule for key, rule in rules.items()):
                    result.stale.add(flow.name)
            elif works:
                result.stale.add(flow.name)
            if not on_layout or present not in in_force:
                result.behind.add(flow.name)

        # A gateway that reports nothing must not keep a new chain without an entry for ever.
        new_entries = (entries.keys() & wanted.keys()) - live.rules.keys()
        self._first_wanted = {entry: self._first_wanted.get(entry, now) for entry in new_entries}
        withheld = {entry for entry, since in self._first_wanted.items() if now < since + FIRST_ENTRY_PATIENCE}
        rules = advance(live.rules, wanted, in_force, serving, withheld)

        # A renamed flow's old entry serves its hostnames until the new one is in force.
        retiring = live.entries if target.frozen or result.behind else set()
        needed = dict.fromkeys(reachable(rules, [*entries, *retiring, *wanted]), 1)
        held = self.drain.hold(needed, dict.fromkeys(live.rules, 1), now).keys() - live.entries
        rules = {key: rule for key, rule in rules.items() if key in needed or key in held}

        result.manifests = route_manifests(owner, spec, rules, live, routes, target.frozen)
        result.services = {backend.service for rule in rules.values() for backend in rule}
        result.acknowledged = (
            rules == written.rules
            and live.entries <= entries.keys()
            and all(name in seen or (name in live.entries and verdict(route)) for name, route in routes.items())
        )
        result.deadlines = [*self._in_force.values(), *(t + FIRST_ENTRY_PATIENCE for t in self._first_wanted.values())]
        return result


def publish_document(
    owner: Owner,
    target: Target,
    splits: Mapping[str, FlowSplits],
    config_maps: Mapping[str, Json],
    serving: set[str],
    prepared: Prepared,
    addresses: Mapping[str, str],
    fresh: set[str],
) -> Publication:
    """`fresh` Services have only just got their first endpoint, which kube-proxy may not know yet."""
    spec, result = target.spec, Publication()
    if not spec.routing.config_map:
        return result
    name = spec.routing.config_map.name
    live = document.read_flows(config_maps.get(name))
    flows = {key: document.without_failed(flow, serving) for key, flow in live.items()}
    for flow in spec.flows:
        old = live.get(flow.name)
        works = old is not None and document.intact(old, serving)
        on_layout = old is not None and old["layout"] == layout(owner, spec, flow)
        new = document.describe_flow(owner, spec, splits[flow.name], addresses) if flow.name in splits else None
        safe = new and not document.services(new) & fresh and (on_layout or prepared(flow.name, old is not None))
        if new and (safe or (old and not works)):
            flows[flow.name] = new
        elif works:
            result.stale.add(flow.name)
        if not on_layout:
            result.behind.add(flow.name)
    order = [flow.name for flow in spec.flows]
    if target.frozen or result.behind:
        order += [key for key in live if key not in order]
    listed = [flows[key] for key in order if key in flows]
    result.manifests = [document.config_map(owner, name, listed)] if listed else []
    result.services = {service for flow in listed for service in document.services(flow)}
    result.acknowledged = listed == list(live.values())
    return result
