"""What `chainscale reserve` prints."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from chainscale.cli.text import printable, table
from chainscale.purchasing.advice import Advice, Strategy
from chainscale.simulate.traces import iso_times
from chainscale.simulate.wording import money, span

_MOST_DATES = 6


@dataclass(frozen=True)
class Report:
    advice: Sequence[Advice]
    start: float  # seconds since the epoch
    horizon: float

    def to_json(self) -> dict[str, Any]:
        start, end = iso_times([self.start, self.start + self.horizon])
        machines = [
            {
                "name": one.machine.name,
                "fewest": one.fewest,
                "most": one.most,
                "onDemand": {"cost": one.on_demand.cost},
                "online": self._strategy_json(one.online),
                "hindsight": self._strategy_json(one.hindsight),
            }
            for one in self.advice
        ]
        cost = dict(zip(("onDemand", "online", "hindsight"), self._totals(), strict=True))
        return {"start": start, "end": end, "cost": cost, "machines": machines}

    def lines(self) -> Iterator[str]:
        on_demand, online, hindsight = totals = self._totals()
        yield f"Cost over {span(self.horizon)} from {self._date(0)}\n"
        rows = [(one.machine.name, f"{one.fewest} to {one.most}", *map(money, _costs(one))) for one in self.advice]
        header = ("MACHINE", "NEEDED", "ON DEMAND", "ONLINE", "HINDSIGHT")
        yield table(header, [*rows, ("Total", "", *map(money, totals))])
        yield f"\nOnline reserves once renting has cost as much, with no forecast. It {_saving(online, on_demand)}."
        yield from self._schedule([one.online for one in self.advice])
        yield f"\nHindsight is the best plan if traffic is known to go this way. It {_saving(hindsight, on_demand)}."
        yield from self._schedule([one.hindsight for one in self.advice])
        if hindsight:
            yield f"\nOnline costs {online / hindsight:.2f} times as much as hindsight. Both rent the rest on demand."

    def _totals(self) -> list[float]:
        return [sum(costs) for costs in zip(*map(_costs, self.advice), strict=True)]

    def _date(self, offset: float) -> str:
        return iso_times([self.start + offset])[0].partition("T")[0]

    def _strategy_json(self, strategy: Strategy) -> dict[str, Any]:
        reservations = [{"time": iso_times([self.start + at])[0], "count": n} for at, n in strategy.reservations]
        return {"cost": strategy.cost, "prepaid": strategy.prepaid, "reservations": reservations}

    def _schedule(self, strategies: Sequence[Strategy]) -> Iterator[str]:
        for one, strategy in zip(self.advice, strategies, strict=True):
            by_date: Counter[str] = Counter()
            for offset, count in strategy.reservations:
                by_date[self._date(offset)] += count
            parts = [f"{count} on {date}" for date, count in by_date.items()]
            if len(parts) > _MOST_DATES:
                parts[_MOST_DATES:] = [f"{sum(list(by_date.values())[_MOST_DATES:])} later (see --json)"]
            yield f"  {printable(one.machine.name)}: reserve {', '.join(parts) or 'none'}"
        if prepaid := sum(strategy.prepaid for strategy in strategies):
            yield f"  Its cost includes {money(prepaid)} for reserved time after {self._date(self.horizon)}."


def _costs(advice: Advice) -> tuple[float, float, float]:
    return advice.on_demand.cost, advice.online.cost, advice.hindsight.cost


def _saving(cost: float, on_demand: float) -> str:
    if abs(cost - on_demand) <= 1e-9 * on_demand:
        return "saves nothing"
    amount = f"{money(abs(cost - on_demand))} ({abs(cost / on_demand - 1):.1%})"
    return f"saves {amount}" if cost < on_demand else f"costs {amount} more than on demand"
