"""Ways to turn fractional replicas into whole ones."""

from pkgutil import resolve_name

from chainscale.rounding.base import Rounding

ROUNDINGS = {
    "sticky": "chainscale.rounding.sticky:Sticky",
    "owdr": "chainscale.rounding.owdr:Owdr",
    "rdip": "chainscale.rounding.rdip:Rdip",
    "ceil": "chainscale.rounding.ceil:Ceil",
}


def rounding_class(name: str) -> type[Rounding]:
    found: type[Rounding] = resolve_name(ROUNDINGS[name])
    return found


__all__ = ["ROUNDINGS", "Rounding", "rounding_class"]
