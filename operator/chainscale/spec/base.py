"""What every part of the resource shares: naming, strictness, limits and scalar types."""

import re
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic.alias_generators import to_camel

from chainscale.spec.cel import Rule

GROUP = "chainscale.io"
VERSION = "v1alpha1"
KIND = "ServiceChain"
PLURAL = "servicechains"

MAX_FUNCTIONS = 16
MAX_FLOWS = 128
MAX_SITES = 256

_UNIT_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}

FieldPath = tuple[str | int, ...]


class FieldError(ValueError):
    """A fault at `path`, which starts from the value being checked."""

    def __init__(self, path: FieldPath, message: str) -> None:
        super().__init__(message)
        self.path = path


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The fix for a word that should have been one of `choices`."""
    known = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word.lower(), known, n=1):
        return f"did you mean {known[close[0]]!r}?"
    names = list(known.values())
    return "use one of " + ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


def require_known(path: FieldPath, name: str, known: Collection[str], noun: str) -> None:
    if name not in known:
        raise FieldError(path, f"there is no {noun} {name!r}; {suggestion(name, known)}")


class Model(BaseModel):
    """Fields are snake_case in Python and camelCase in manifests. `rules` are its checks in the API server."""

    model_config = ConfigDict(
        alias_generator=to_camel, extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True
    )

    rules: ClassVar[tuple[Rule, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        if cls.model_config["extra"] == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in fields:
                if key not in known:
                    fix = suggestion(str(key), known) if known else "remove it"
                    raise FieldError((str(key),), f"unknown field; {fix}")
        return {key: value for key, value in fields.items() if value is not None}  # as the API server drops nulls


# How to mend a text that does not match, by pattern.
PATTERN_FIXES: dict[str, str] = {}


def text(pattern: str, max_length: int, fix: str) -> Any:
    """Constraints on a string, with the advice to give when it fails them."""
    PATTERN_FIXES[pattern] = fix
    return Field(pattern=pattern, max_length=max_length)


def seconds(duration: str) -> float:
    """The length of a duration such as `1m30s`."""
    return sum(float(n) * _UNIT_SECONDS[unit] for n, unit in re.findall(r"([\d.]+)(ms|s|m|h|d)", duration))


def _not_zero(duration: str) -> str:
    if not seconds(duration):
        raise ValueError("must be longer than zero, such as 30s")
    return duration


DNS_LABEL = "[a-z0-9]([-a-z0-9]*[a-z0-9])?"
DNS_NAME = rf"{DNS_LABEL}(\.{DNS_LABEL})*"
LABEL_VALUE = "[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?"

Price = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=0, le=1_000_000)]
Port = Annotated[int, Field(ge=1, le=65535)]
Name = Annotated[
    str,
    text(r"^[^\x00-\x20\x7f]([^\x00-\x1f\x7f]*[^\x00-\x20\x7f])?$", 253, "write one line, with no space at its ends"),
]
SiteName = Annotated[
    str, text(f"^{LABEL_VALUE}$", 253, "write the node label's value: letters and digits, with - _ . between them")
]
ObjectName = Annotated[
    str, text(f"^{DNS_NAME}$", 253, "write lower-case letters and digits, with - and . between them")
]
ShortName = Annotated[str, text(f"^{DNS_LABEL}$", 63, "write lower-case letters and digits, with - between them")]
Query = Annotated[str, text(r"\S", 4096, "write a PromQL query, such as sum(rate(requests_total[1m]))")]
Url = Annotated[str, text(r"^https?://[^\s/?#]+\S*$", 2048, "write a whole URL, such as http://example.com:9090")]
Duration = Annotated[
    str, text(r"^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$", 32, "write a duration with its unit, such as 30s, 1m30s or 2h")
]
Period = Annotated[  # a Duration that is not zero
    Duration,
    AfterValidator(_not_zero),
    Field(
        json_schema_extra={
            "x-kubernetes-validations": [{"rule": "self.matches('[1-9]')", "message": "must be longer than zero"}]
        }
    ),
]
