"""What the operator knows of the cluster, from watches that all chains share."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from chainscale.kube.census import Census, take_census
from chainscale.kube.httproutes import claims
from chainscale.kube.inventory import Node, Pod
from chainscale.kube.kinds import NODE, OWNED, POD, Json
from chainscale.kube.names import CHAIN_LABEL, ROLE_LABEL, Owner, label_value
from chainscale.kube.sites import Usage
from chainscale.kube.watching import Key, Mirror, key_of

_OURS = {"labelSelector": f"{CHAIN_LABEL},{ROLE_LABEL}!=state"}
_RUNNING = {"fieldSelector": "status.phase!=Succeeded,status.phase!=Failed"}


class Cluster:
    """A chain is known here by its namespace and the value of its label."""

    def __init__(self, namespaces: Sequence[str]) -> None:
        self.nodes: dict[str, Node] = {}
        self.listeners: dict[Key, Callable[[bool], None]] = {}  # by chain; told whether it was a node that changed
        self._objects: dict[tuple[str, Key], Json] = {}
        self._pods: dict[Key, Pod] = {}
        self._objects_of: defaultdict[Key, set[tuple[str, Key]]] = defaultdict(set)
        self._pods_of: defaultdict[Key, set[Key]] = defaultdict(set)
        self._usage: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._claims: Counter[tuple[str, str]] = Counter()
        self.mirrors: dict[tuple[str, str | None], Mirror] = {
            (NODE.name, None): Mirror(NODE, None, {}, self._put_node, self._drop_node)
        }
        scopes: list[str | None] = [*namespaces] or [None]
        for namespace in scopes:
            self.mirrors[POD.name, namespace] = Mirror(POD, namespace, _RUNNING, self._put_pod, self._drop_pod)
            for name, kind in OWNED.items():
                put, drop = partial(self._put_object, name), partial(self.deleted, name)
                self.mirrors[name, namespace] = Mirror(kind, namespace, _OURS, put, drop)

    @staticmethod
    def key(owner: Owner) -> Key:
        return owner.namespace, label_value(owner.name)

    def census(self, owner: Owner) -> Census:
        objects: dict[str, dict[str, Json]] = {kind: {} for kind in OWNED}
        for kind, key in sorted(self._objects_of.get(self.key(owner), ())):
            if owner.owns(found := self._objects[kind, key]) and "deletionTimestamp" not in found["metadata"]:
                objects[kind][key[1]] = found
        return take_census(objects, self._own_pods(owner), self.nodes)

    async def listed(self, namespace: str | None) -> None:
        """Waits until all that is watched for this namespace is known."""
        for (_, scope), mirror in self.mirrors.items():
            if scope in (None, namespace):
                await mirror.listed.wait()

    def contested(self, owner: Owner) -> list[str]:
        """The hostnames of its entries for which another chain has one too."""
        objects = self._objects_of.get(self.key(owner), ())
        own = Counter(claim for key in objects for claim in claims(self._objects[key]))
        return sorted(claim[1] for claim, count in own.items() if self._claims[claim] > count)

    def usage_by_others(self, owner: Owner) -> Usage:
        usage = dict(self._usage)
        for pod in self._own_pods(owner):
            if pod.node:
                usage[pod.node] = usage[pod.node].copy()
                usage[pod.node].subtract(pod.requests)
        return usage

    def written(self, kind: str, found: Json) -> None:
        mirror = self.mirrors.get((kind, None)) or self.mirrors[kind, found["metadata"]["namespace"]]
        mirror.written(found)

    def deleted(self, kind: str, key: Key) -> None:
        if old := self._objects.pop((kind, key), None):
            chain = key[0], old["metadata"]["labels"][CHAIN_LABEL]
            self._objects_of[chain].discard((kind, key))
            if released := claims(old):
                self._claims -= Counter(released)
            if not self._objects_of[chain]:
                del self._objects_of[chain]
            self._tell(chain)

    def _own_pods(self, owner: Owner) -> list[Pod]:
        return [self._pods[key] for key in self._pods_of.get(self.key(owner), ())]

    def _tell(self, chain: Key) -> None:
        if listener := self.listeners.get(chain):
            listener(False)

    def _put_object(self, kind: str, found: Json) -> None:
        key, metadata = key_of(found), found["metadata"]
        old = self._objects.get((kind, key))
        if old and _version(old) >= _version(found) > 0:  # the watch trails the answer to a write
            return
        metadata.pop("managedFields", None)
        self.deleted(kind, key)
        if label := (metadata.get("labels") or {}).get(CHAIN_LABEL):
            self._objects[kind, key] = found = found | {"kind": kind}  # which the items of a list lack
            self._claims.update(claims(found))
            self._objects_of[key[0], label].add((kind, key))
            self._tell((key[0], label))

    def _put_pod(self, found: Json) -> None:
        key, pod = key_of(found), Pod.of(found)
        if pod == self._pods.get(key):
            return
        self._drop_pod(key)
        self._pods[key] = pod
        if pod.node:
            self._usage[pod.node].update(pod.requests)
        if pod.chain:
            self._pods_of[key[0], pod.chain].add(key)
            self._tell((key[0], pod.chain))

    def _drop_pod(self, key: Key) -> None:
        if not (pod := self._pods.pop(key, None)):
            return
        if pod.node:
            self._usage[pod.node].subtract(pod.requests)
            if not self._usage[pod.node]["pods"]:
                del self._usage[pod.node]
        if pod.chain:
            chain = key[0], pod.chain
            self._pods_of[chain].discard(key)
            if not self._pods_of[chain]:
                del self._pods_of[chain]
            self._tell(chain)

    def _put_node(self, found: Json) -> None:
        if (node := Node.of(found)) != self.nodes.get(node.name):
            self.nodes[node.name] = node
            self._tell_all()

    def _drop_node(self, key: Key) -> None:
        self.nodes.pop(key[1], None)
        self._tell_all()

    def _tell_all(self) -> None:
        for listener in self.listeners.values():
            listener(True)


def _version(found: Json) -> int:
    version: str = found["metadata"].get("resourceVersion", "")
    return int(version) if version.isdecimal() else 0
