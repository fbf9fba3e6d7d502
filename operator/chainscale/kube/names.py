"""Legal names and labels that never collide, whatever a chain calls its parts."""

import hashlib
import json
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from chainscale.kube.kinds import CHAIN, Json, Kind
from chainscale.spec import ChainSpec
from chainscale.spec.functions import Function

MANAGER = "chainscale"
MANAGED_BY = "app.kubernetes.io/managed-by"
CHAIN_LABEL = "chainscale.io/chain"
FUNCTION_LABEL = "chainscale.io/function"
SITE_LABEL = "chainscale.io/site"
FLOW_LABEL = "chainscale.io/flow"
ROLE_LABEL = "chainscale.io/role"
WORKLOAD_LABEL = "chainscale.io/workload"

ALL_SITES = "*"  # in place of a site, for the Service over all pods of a function. No site can have this name

_HASH_LENGTH = 12
_STEM_LENGTH = 50  # with the hash, the 63 characters of a label or a Service's name
_LEGAL_LABEL = re.compile(r"[A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?", re.ASCII)
_HASHED = re.compile(rf".*-[0-9a-f]{{{_HASH_LENGTH}}}")


def digest(*parts: object, length: int = _HASH_LENGTH) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:length]


@lru_cache(maxsize=16384)
def object_name(*parts: str, salt: str = "") -> str:
    """The parts, shortened evenly, and a hash of them in full."""
    words = [re.sub(r"[^a-z0-9]+", "-", part.lower()).strip("-") for part in parts]
    if not words[0][:1].isalpha():
        words[0] = f"c{words[0]}"
    width = _STEM_LENGTH
    while len(stem := "-".join(word[:width].rstrip("-") for word in words if word)) > _STEM_LENGTH:
        width -= 1
    return f"{stem}-{digest(*parts, salt)}"


def label_value(name: str) -> str:
    """The name itself, unless it is no legal label value or could be taken for a shortened one."""
    return name if _LEGAL_LABEL.fullmatch(name) and not _HASHED.fullmatch(name) else object_name(name)


@dataclass(frozen=True)
class Owner:
    """A chain, as the objects that it owns refer to it. One that is not in a cluster yet has no UID."""

    namespace: str
    name: str
    uid: str = ""

    @classmethod
    def of(cls, metadata: Json) -> Self:
        return cls(metadata.get("namespace") or "default", metadata.get("name") or "chain", metadata.get("uid") or "")

    @property
    def reference(self) -> Json:
        return {"apiVersion": CHAIN.api_version, "kind": CHAIN.name, "name": self.name, "uid": self.uid}

    @property
    def labels(self) -> dict[str, str]:
        return {MANAGED_BY: MANAGER, CHAIN_LABEL: label_value(self.name)}

    def owns(self, found: Json) -> bool:
        return any(owner["uid"] == self.uid for owner in found["metadata"].get("ownerReferences") or [])

    def manifest(self, kind: Kind, name: str, labels: dict[str, str], **content: object) -> Json:
        metadata: Json = {"name": name, "namespace": self.namespace, "labels": self.labels | labels}
        if self.uid:
            metadata["ownerReferences"] = [self.reference | {"controller": True}]
        return {"apiVersion": kind.api_version, "kind": kind.name, "metadata": metadata, **content}

    def workload(self, spec: ChainSpec, function: Function, site: str) -> str:
        """The name of a function's Deployment and Service at a site.

        What a rolling update cannot change without dropping traffic is part of the name, so editing it makes new ones.
        """
        salt = f"{function.protocol}/{function.port}/{spec.placement.topology_key}"
        return object_name(self.name, function.name, site, salt=salt)
