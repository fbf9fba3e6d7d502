"""Rules that the API server checks when a chain is applied.

The server refuses a rule that could cost 10 million steps on the largest chain, and stops one after a million.
So every rule has a twin in Python, and the few that grow fastest stand aside on very large chains.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rule:
    rule: str  # in CEL
    message: str
    field: str | None = None  # the one to blame, such as `.replicas.min`
    message_expression: str | None = None

    def schema(self) -> dict[str, str]:
        entries = {
            "rule": self.rule,
            "message": self.message,
            "messageExpression": self.message_expression,
            "fieldPath": self.field,
        }
        return {key: value for key, value in entries.items() if value}


def every(items: str, holds: str, message: str, unless: str | None = None) -> Rule:
    """`holds` is true of each item `x` in the named list. A failure names the first item that breaks it."""
    exempt = f"!has(self.{items}) || " + (f"{unless} || " if unless else "")
    # format, unlike +, has a cost that the server can bound.
    named = f"'{items}[%s].{message}'.format([self.{items}.filter(x, !({holds}))[0].name])"
    return Rule(f"{exempt}self.{items}.all(x, {holds})", message, f".{items}", named)


def all_named_in(names: str, items: str) -> str:
    """Each entry of the optional map or set `names` is the name of one of `items`. Counting is the cheapest test."""
    return f"!has({names}) || size({names}) == size(self.{items}.filter(y, y.name in {names}))"
