"""Reads chains from a cluster, which it finds as kubectl does."""

import json
import logging
import os
from pathlib import Path
from typing import Any

import urllib3
import yaml
from kubernetes import client, config

from chainscale.errors import InputError
from chainscale.spec.base import GROUP, PLURAL, VERSION, suggestion

_TIMEOUT = 15  # seconds
_OWN_NAMESPACE = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")


class ClusterError(Exception):
    """The cluster could not be asked, or would not answer."""


def read_chain(name: str, namespace: str | None, context: str | None, kubeconfig: str | None) -> dict[str, Any]:
    settings, default_namespace = _settings(context, kubeconfig)
    settings.retries = False
    namespace = namespace or default_namespace
    with client.ApiClient(settings) as connection:
        api = client.CustomObjectsApi(connection)
        try:
            chain: dict[str, Any] = api.get_namespaced_custom_object(
                GROUP, VERSION, namespace, PLURAL, name, _request_timeout=_TIMEOUT
            )
        except client.ApiException as error:
            if error.status == 404:
                raise _not_found(api, name, namespace) from None
            raise ClusterError(f"{settings.host} refused: {_message(error)}") from None
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise ClusterError(f"cannot reach {settings.host}: {error}; check the kubeconfig and context") from None
    if not isinstance(chain, dict) or "spec" not in chain:
        raise ClusterError(f"{settings.host} did not answer like a Kubernetes API server; check the kubeconfig")
    return chain


def _settings(context: str | None, kubeconfig: str | None) -> tuple[Any, str]:
    """The client's settings, and the namespace that goes with them."""
    settings = client.Configuration()
    paths = kubeconfig or os.environ.get("KUBECONFIG") or "~/.kube/config"
    found = [path for path in paths.split(os.pathsep) if os.path.exists(os.path.expanduser(path))]
    logging.getLogger().addHandler(logging.NullHandler())  # the client logs what it also raises
    try:
        if not found and not (kubeconfig or context) and _OWN_NAMESPACE.exists():
            config.load_incluster_config(settings)
            return settings, _OWN_NAMESPACE.read_text().strip()
        if not found:
            raise InputError(f"there is no kubeconfig at {paths}: give --kubeconfig, or set KUBECONFIG")
        merged = _merged(found)
        contexts = {entry["name"]: entry["context"] for entry in merged["contexts"]}
        context = context or merged.get("current-context") or ""
        if context not in contexts:
            fault = f"has no context {context!r}" if context else "has no current context, so give --context"
            raise InputError(f"{paths} {fault}; {suggestion(context, contexts) if contexts else 'add one'}")
        config.load_kube_config(paths, context, settings, persist_config=False)
    except (config.ConfigException, yaml.YAMLError, OSError, ValueError, TypeError, KeyError, AttributeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{paths} is not a usable kubeconfig ({cause}): check it with kubectl config view") from None
    return settings, contexts[context].get("namespace") or "default"


def _merged(paths: list[str]) -> dict[str, Any]:
    """The contexts of several kubeconfigs. As with kubectl, the first file to set something wins."""
    files = [yaml.safe_load(Path(path).expanduser().read_bytes()) or {} for path in paths]
    return {
        "contexts": [entry for file in reversed(files) for entry in file.get("contexts") or []],
        "current-context": next((file["current-context"] for file in files if file.get("current-context")), None),
    }


def _not_found(api: Any, name: str, namespace: str) -> Exception:
    try:
        listed = api.list_namespaced_custom_object(GROUP, VERSION, namespace, PLURAL, _request_timeout=_TIMEOUT)
        names = [chain["metadata"]["name"] for chain in listed["items"]]
    except (client.ApiException, urllib3.exceptions.HTTPError) as error:
        if getattr(error, "status", None) == 404:
            return ClusterError("this cluster has no ServiceChain resource: install chainscale, or check --context")
        names = []
    fix = suggestion(name, names) if names else "choose its namespace with -n"
    return InputError(f"there is no chain {name!r} in namespace {namespace!r}; {fix}")


def _message(error: Any) -> str:
    try:
        return str(json.loads(error.body)["message"])
    except (TypeError, ValueError, KeyError):
        return f"{error.status} {error.reason}"
