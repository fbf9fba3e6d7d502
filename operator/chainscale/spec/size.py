"""How large a chain is once stored."""

from pydantic import BaseModel

MAX_SPEC_BYTES = 1_100_000  # etcd stores 1.5 MiB an object, and the status needs the rest
_CLIENT_SIDE_BYTES = 260_000  # kubectl copies the manifest into an annotation, and those hold 256 KiB in all


def stored_bytes(spec: BaseModel) -> int:
    return len(spec.model_dump_json(by_alias=True, exclude_unset=True).encode())


def needs_server_side_apply(spec: BaseModel) -> bool:
    return stored_bytes(spec) > _CLIENT_SIDE_BYTES
