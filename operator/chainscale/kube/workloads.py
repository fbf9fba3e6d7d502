"""Manifests for the pods of a function."""

from copy import deepcopy

from chainscale.kube.kinds import DEPLOYMENT, DISRUPTION_BUDGET, SERVICE, Json
from chainscale.kube.names import ALL_SITES, FUNCTION_LABEL, SITE_LABEL, WORKLOAD_LABEL, Owner, label_value, object_name
from chainscale.spec import ChainSpec
from chainscale.spec.functions import Function

NEXT_HOP_VARIABLE = "CHAINSCALE_NEXT_HOP"
SITE_ANNOTATION = "chainscale.io/site"  # in full, which the label may not be
PRE_STOP_SECONDS = 5


def deployment(
    owner: Owner, spec: ChainSpec, function: Function, site: str, replicas: int, next_hop: str | None
) -> Json:
    name, labels = owner.workload(spec, function, site), _labels(function, site)
    template = deepcopy(function.template)
    metadata, pod = _section(template, "metadata"), _section(template, "spec")
    _section(metadata, "labels").update(owner.labels | labels | {WORKLOAD_LABEL: name})
    _pin(pod, spec, site)
    variables = {"CHAINSCALE_FUNCTION": function.name, "CHAINSCALE_SITE": site}
    _set_variables(pod, variables | ({NEXT_HOP_VARIABLE: next_hop} if next_hop else {}))
    _wait_for_port(pod, function)
    _linger(pod)
    content = {
        "replicas": replicas,
        "revisionHistoryLimit": 2,
        "selector": {"matchLabels": {WORKLOAD_LABEL: name}},
        "strategy": {"type": "RollingUpdate", "rollingUpdate": {"maxUnavailable": 0, "maxSurge": "25%"}},
        "template": template,
    }
    manifest = owner.manifest(DEPLOYMENT, name, labels, spec=content)
    manifest["metadata"]["annotations"] = {SITE_ANNOTATION: site}
    return manifest


def service(owner: Owner, spec: ChainSpec, function: Function, site: str) -> Json:
    name = owner.workload(spec, function, site)
    port = {"name": "traffic", "protocol": function.protocol, "port": function.port, "targetPort": function.port}
    labels = _labels(function, site)
    selector = owner.labels | labels if site == ALL_SITES else {WORKLOAD_LABEL: name}
    return owner.manifest(SERVICE, name, labels, spec={"selector": selector, "ports": [port]})


def disruption_budget(owner: Owner, function: Function) -> Json:
    labels = _labels(function, ALL_SITES)
    content = {
        "maxUnavailable": 1,
        "unhealthyPodEvictionPolicy": "AlwaysAllow",
        "selector": {"matchLabels": owner.labels | labels},
    }
    return owner.manifest(DISRUPTION_BUDGET, object_name(owner.name, function.name), labels, spec=content)


def _labels(function: Function, site: str) -> dict[str, str]:
    return {FUNCTION_LABEL: label_value(function.name)} | ({} if site == ALL_SITES else {SITE_LABEL: label_value(site)})


def _section(parent: Json, *path: str) -> Json:
    for key in path:
        parent[key] = parent.get(key) or {}
        parent = parent[key]
    return parent


def _pin(pod: Json, spec: ChainSpec, site: str) -> None:
    if spec.placement.node_selector:
        _section(pod, "nodeSelector").update(spec.placement.node_selector)
    required = _section(pod, "affinity", "nodeAffinity", "requiredDuringSchedulingIgnoredDuringExecution")
    # Terms are alternatives, so each of the template's own must name the site.
    required["nodeSelectorTerms"] = [
        term
        | {
            "matchExpressions": [
                *(term.get("matchExpressions") or []),
                {"key": spec.placement.topology_key, "operator": "In", "values": [site]},
            ]
        }
        for term in required.get("nodeSelectorTerms") or [{}]
    ]


def _set_variables(pod: Json, variables: dict[str, str]) -> None:
    """Ours go first, so that the template's can refer to them. One that the template sets itself stays as it is."""
    for container in [*(pod.get("initContainers") or []), *(pod.get("containers") or [])]:
        own = container.get("env") or []
        taken = {variable.get("name") for variable in own}
        ours = [{"name": name, "value": text.replace("$", "$$")} for name, text in variables.items()]
        container["env"] = [variable for variable in ours if variable["name"] not in taken] + own


def _wait_for_port(pod: Json, function: Function) -> None:
    """Without a probe, a pod counts as ready before it listens. This one stops at its first success."""
    containers = pod.get("containers") or []
    probed = any(container.get("readinessProbe") or container.get("startupProbe") for container in containers)
    if containers and function.protocol == "TCP" and not probed:
        probe = {"tcpSocket": {"port": function.port}, "periodSeconds": 1, "failureThreshold": 3600}
        containers[-1]["startupProbe"] = probe  # containers share a network, and the last one starts last


def _linger(pod: Json) -> None:
    """A pod must serve on until every proxy has heard that it is going."""
    grace = pod.get("terminationGracePeriodSeconds")
    pause = PRE_STOP_SECONDS if grace is None else min(PRE_STOP_SECONDS, grace)
    for container in pod.get("containers") or []:
        if pause > 0 and not (container.get("lifecycle") or {}).get("preStop"):
            _section(container, "lifecycle")["preStop"] = {"sleep": {"seconds": pause}}
