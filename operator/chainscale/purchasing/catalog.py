"""The catalog of machines that `chainscale reserve` reads."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from chainscale.errors import InputError
from chainscale.spec.base import FieldError, Model, Name
from chainscale.spec.documents import LineError, read_documents
from chainscale.spec.faults import dotted, first_fault

HOUR, DAY, YEAR = 3600, 86400, 365 * 86400
LONGEST = 10 * YEAR
_MAX_FILE_BYTES = 2**22
_UNITS = {"s": 1, "m": 60, "h": HOUR, "d": DAY, "w": 7 * DAY, "mo": YEAR / 12, "y": YEAR}


def period_seconds(period: Any) -> float:
    """The length of a period such as `1h` or `3y`. Raises ValueError."""
    match = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?(s|mo|m|h|d|w|y)", str(period))
    if not match or not 1 <= float(match[1]) * _UNITS[match[2]] <= LONGEST:
        raise ValueError("write a number and one of the units s, m, h, d, w, mo and y, from 1s to 10y")
    return float(match[1]) * _UNITS[match[2]]


Period = Annotated[float, BeforeValidator(period_seconds)]
Money = Annotated[float, Field(ge=0, le=1e12)]


class Reservation(Model):
    term: Period
    upfront: Money = 0
    hourly: Money = 0

    @property
    def price(self) -> float:
        return self.upfront + self.hourly * self.term / HOUR

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.term < HOUR:
            raise FieldError(("term",), "must be at least 1h; m means minutes, and months are mo")
        if not self.price:
            raise ValueError("has no price; give upfront, hourly or both")
        return self


class Machine(Model):
    name: Name
    replicas: dict[Name, Annotated[float, Field(ge=1e-3, le=1e6)]] = Field(min_length=1)
    hourly: float = Field(ge=1e-9, le=1e12)
    setup: Money = 0
    reserved: Reservation | None = None


class Catalog(Model):
    billing_cycle: Period = HOUR
    machines: list[Machine] = Field(min_length=1, max_length=256)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        hosts: dict[str, str] = {}
        for index, machine in enumerate(self.machines):
            if any(machine.name == other.name for other in self.machines[:index]):
                raise FieldError(("machines", index, "name"), f"{machine.name!r} is listed twice; rename one")
            if machine.reserved and machine.reserved.term <= self.billing_cycle:
                raise FieldError(("machines", index, "reserved", "term"), "must be longer than billingCycle")
            for function in machine.replicas:
                if hosts.setdefault(function, machine.name) != machine.name:
                    fault = f"already runs on {hosts[function]!r}; list each function under one machine"
                    raise FieldError(("machines", index, "replicas", function), fault)
        return self


def load_catalog(path: Path | str, functions: Sequence[str]) -> Catalog:
    """Reads YAML or JSON, and checks that each of `functions` has a machine."""
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
        if len(data) > _MAX_FILE_BYTES:
            raise InputError(f"{path} is over {_MAX_FILE_BYTES >> 20} MiB: list only the machines that the chain uses")
        documents = [document for document in read_documents(data) if document.value is not None]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; give the path of a catalog") from None
    except LineError as error:
        raise InputError(f"{path}, line {error.line}: {error}") from None
    if len(documents) != 1 or not isinstance(documents[0].value, dict) or "kind" in documents[0].value:
        raise InputError(f"{path} is not a catalog: write one YAML document with a list called machines")
    try:
        catalog = Catalog.model_validate(documents[0].value, strict=True)
    except ValidationError as error:
        fault = first_fault(error)
        raise InputError(f"{path}, line {documents[0].line(fault.path)}: {dotted(fault.path)}: {fault}") from None
    hosted = [function for machine in catalog.machines for function in machine.replicas]
    for function in functions:
        if function not in hosted:
            close = get_close_matches(function, set(hosted) - set(functions), n=1)
            fix = f"did you mean it by {close[0]!r}?" if close else "add it to the replicas of one"
            raise InputError(f"{path}: no machine hosts the function {function!r}; {fix}")
    return catalog
