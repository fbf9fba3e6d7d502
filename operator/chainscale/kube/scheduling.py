"""Whether the scheduler would put a pod on a node, as far as the node alone decides it."""

from collections.abc import Mapping

from chainscale.kube.inventory import Node
from chainscale.kube.kinds import Json


def selected(node: Node, selector: Mapping[str, str]) -> bool:
    return all(node.labels.get(key) == value for key, value in selector.items())


def obstacle(node: Node, pod: Json) -> str | None:
    """What keeps a new pod with this spec off the node."""
    if not node.ready:
        return "not ready"
    if node.cordoned:
        return "cordoned"
    for taint in node.taints:
        if not any(_tolerates(toleration, taint) for toleration in pod.get("tolerations") or []):
            return f"tainted {taint['key']}"
    affinity = (pod.get("affinity") or {}).get("nodeAffinity") or {}
    terms = (affinity.get("requiredDuringSchedulingIgnoredDuringExecution") or {}).get("nodeSelectorTerms") or [{}]
    if not selected(node, pod.get("nodeSelector") or {}) or not any(_matches(node, term) for term in terms):
        return "not selected by the template"
    return None


def _tolerates(toleration: Json, taint: Json) -> bool:
    if (toleration.get("effect") or taint["effect"]) != taint["effect"]:
        return False
    if toleration.get("operator") == "Exists":
        return bool((toleration.get("key") or taint["key"]) == taint["key"])
    return (toleration.get("key"), toleration.get("value") or "") == (taint["key"], taint.get("value") or "")


def _matches(node: Node, term: Json) -> bool:
    by_label = all(_holds(rule, node.labels.get(rule.get("key"))) for rule in term.get("matchExpressions") or [])
    return by_label and all(_holds(rule, node.name) for rule in term.get("matchFields") or [])


def _holds(rule: Json, value: str | None) -> bool:
    values = rule.get("values") or []
    match rule.get("operator"):
        case "In":
            return value in values
        case "NotIn":
            return value not in values
        case "Exists":
            return value is not None
        case "DoesNotExist":
            return value is None
        case operator:
            try:
                difference = int(value or "") - int(values[0])
            except (ValueError, IndexError):
                return False
            return difference > 0 if operator == "Gt" else difference < 0
