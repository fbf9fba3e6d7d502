"""Gateway rules, and the order in which one set of them can safely become another."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from chainscale.kube.names import Owner, digest, object_name
from chainscale.kube.splits import LAYOUT_LENGTH, FlowSplits, layout
from chainscale.spec import ChainSpec


class Backend(NamedTuple):
    service: str
    port: int
    weight: int
    token: str | None  # selects the rule for what this Service sends on; None at the end of a flow


Rule = tuple[Backend, ...]
Rules = dict[str, Rule]  # a hop rule under the token that it matches, an entry rule under the name of its route


def entry_name(owner: Owner, flow: str) -> str:
    return object_name(owner.name, flow, salt="entry")


def layout_of(rule: Rule) -> str | None:
    return next((token[:LAYOUT_LENGTH] for token in _tokens(rule)), None)


def flow_rules(owner: Owner, spec: ChainSpec, splits: FlowSplits) -> Rules:
    prefix, rules = layout(owner, spec, splits.flow), {}
    keys: dict[str | None, str] = {None: entry_name(owner, splits.flow.name)}
    for hop in splits.hops:
        function = hop.function
        sites = dict.fromkeys(site for split in hop.splits.values() for site in split)
        # The UID is hashed in again, so that one token does not give the others away.
        tokens = {site: prefix + digest(owner.uid, prefix, function.name, site) for site in sites}
        for origin, split in hop.splits.items():
            rules[keys[origin]] = tuple(
                Backend(owner.workload(spec, function, site), function.port, weight, tokens[site])
                for site, weight in split.items()
            )
        keys = dict(tokens.items())
    if end := splits.flow.backend:
        rules |= dict.fromkeys(keys.values(), (Backend(end.name, end.port, 1, None),))
    return rules


def reachable(rules: Rules, starts: Iterable[str]) -> set[str]:
    found: set[str] = set()
    pending = list(starts)
    while pending:
        if (key := pending.pop()) in rules and key not in found:
            found.add(key)
            pending.extend(_tokens(rules[key]))
    return found


def without_failed(rule: Rule, serving: Collection[str]) -> Rule:
    """A backend with no ready endpoint would keep its share and fail it."""
    return tuple(backend for backend in rule if backend.token is None or backend.service in serving)


def with_stand_ins(rule: Rule, stand_ins: Mapping[str, Mapping[str, int]]) -> Rule:
    """A wide Service is alone in its rule. Its stand-ins set its token, so no later rule changes."""
    if rule[0].service not in stand_ins:
        return rule
    return tuple(rule[0]._replace(service=name, weight=weight) for name, weight in stand_ins[rule[0].service].items())


def advance(
    live: Rules, wanted: Rules, in_force: Collection[str], serving: Collection[str], withheld: Collection[str]
) -> Rules:
    """The next safe step from `live` towards `wanted`. It removes no rule.

    A rule is written once all that follows it is `in_force` at the gateway. One that does not exist yet takes no
    traffic, so it need not wait, unless it is `withheld`; nor does one whose backends have all failed.
    """
    known: dict[str, bool] = {}

    def carries(token: str) -> bool:
        if token not in known:
            known[token] = False  # a hand edit can make a loop
            rule = live.get(token, ()) if token in in_force else ()
            known[token] = bool(rule) and without_failed(rule, serving) == rule and all(map(carries, _tokens(rule)))
        return known[token]

    rules = {key: without_failed(rule, serving) or wanted.get(key, rule) for key, rule in live.items()}
    for key, rule in wanted.items():
        if (key not in live and key not in withheld) or all(carries(token) for token in _tokens(rule)):
            rules[key] = rule
    return rules


def _tokens(rule: Rule) -> Iterator[str]:
    return (backend.token for backend in rule if backend.token)
