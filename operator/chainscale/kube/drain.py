"""Keeps what is no longer needed until traffic has left it."""

from collections.abc import Mapping


class Drain:
    """Counts by name: replicas of a Deployment, or 1 for a rule."""

    def __init__(self) -> None:
        self._needed: Mapping[str, int] | None = None
        self._released: dict[str, int] = {}  # which the routes in force may still use
        self._draining: list[tuple[float, dict[str, int]]] = []

    def hold(self, needed: Mapping[str, int], present: Mapping[str, int], now: float) -> dict[str, int]:
        """How much of what is present must stay besides what is needed. At first, all of it may be in use."""
        for name, count in (present if self._needed is None else self._needed).items():
            if count > max(needed.get(name, 0), self._released.get(name, 0)):
                self._released[name] = count
        self._needed = needed
        self._draining = [(until, counts) for until, counts in self._draining if until > now]
        held = dict(self._released)
        for _, counts in self._draining:
            for name, count in counts.items():
                held[name] = max(count, held.get(name, 0))
        return {name: min(count, present[name]) for name, count in held.items() if present.get(name)}

    def start(self, until: float) -> None:
        """The routes that spare all that was released so far are accepted."""
        if self._released:
            self._draining.append((until, self._released))
            self._released = {}

    @property
    def deadlines(self) -> list[float]:
        return [until for until, _ in self._draining]
