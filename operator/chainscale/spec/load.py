"""Reads chains from manifests."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from chainscale.errors import InputError
from chainscale.spec.base import GROUP, KIND, VERSION, FieldPath
from chainscale.spec.chain import ChainSpec, ServiceChain
from chainscale.spec.documents import Document, LineError, read_documents
from chainscale.spec.faults import dotted, first_fault

_MAX_FILE_BYTES = 64 * 2**20


def parse_spec(spec: Any) -> ChainSpec:
    """Checks the `spec` of a resource."""
    try:
        return ChainSpec.model_validate(spec, strict=True)
    except ValidationError as error:
        fault = first_fault(error)
        raise InputError(f"{dotted(('spec', *fault.path))}: {fault}") from None


def load_chains(path: Path | str) -> list[ServiceChain]:
    """Every ServiceChain in a manifest file, or on standard input if `path` is `-`. Other kinds are passed over."""
    try:
        documents = read_documents(_read(path))
    except LineError as error:
        raise InputError(f"{_label(path)}, line {error.line}: {error}") from None
    chains = [
        _parse_chain(path, document, place, resource)
        for document in documents
        for place, resource in _chains_in(document.value, ())
    ]
    if not chains:
        raise InputError(f"{_label(path)} holds no {KIND}: one has apiVersion: {GROUP}/{VERSION} and kind: {KIND}")
    return chains


def load_chain(path: Path | str) -> ServiceChain:
    """The one ServiceChain in a manifest file, or on standard input if `path` is `-`."""
    chains = load_chains(path)
    if len(chains) > 1:
        names = ", ".join(chain.metadata["name"] for chain in chains)
        raise InputError(f"{_label(path)} holds {len(chains)} chains ({names}): give a file with only one")
    return chains[0]


def _label(path: Path | str) -> str:
    return "standard input" if str(path) == "-" else str(path)


def _read(path: Path | str) -> bytes:
    try:
        if str(path) == "-":
            data = sys.stdin.buffer.read(_MAX_FILE_BYTES + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {_label(path)}: {error.strerror}; give the path of a manifest file") from None
    if len(data) > _MAX_FILE_BYTES:
        raise InputError(f"{_label(path)} is over {_MAX_FILE_BYTES >> 20} MiB: give the chain's manifest")
    return data


def _chains_in(value: Any, place: FieldPath) -> Iterator[tuple[FieldPath, Any]]:
    """Whatever is meant as a chain, even with a slip in its kind or version: a slip must not pass unchecked."""
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from _chains_in(item, (*place, index))
    elif isinstance(value, dict):
        kind, version = str(value.get("kind") or ""), str(value.get("apiVersion") or "")
        if kind.endswith("List") and "items" in value:
            yield from _chains_in(value["items"], (*place, "items"))
        elif kind.lower() == KIND.lower() or version.startswith(GROUP) or (not kind and "spec" in value):
            yield place, value


def _parse_chain(path: Path | str, document: Document, place: FieldPath, resource: Any) -> ServiceChain:
    try:
        return ServiceChain.model_validate(resource, strict=True)
    except ValidationError as error:
        fault = first_fault(error)
        line = document.line((*place, *fault.path))
        raise InputError(f"{_label(path)}, line {line}: {dotted(fault.path)}: {fault}") from None
