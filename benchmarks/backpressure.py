"""The backpressure paper's evaluation, in its own model: `python -m benchmarks.backpressure`."""

from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.backpressure_model import METHODS, Platform, Run, simulate
from benchmarks.output import figure, print_table

SETTLING = 600  # slots times epsilon: queues of size 1 / epsilon take that much longer to fill
SMALL = Platform(machines=15, arrivals=55)  # for the sweeps


@cache
def runs(platform: Platform) -> dict[str, Run]:
    return {method: simulate(platform, method, round(SETTLING / platform.epsilon)) for method in METHODS}


def steady(series: np.ndarray) -> float:
    return float(series[-len(series) // 5 :].mean())


def headline(cost_axes, queue_axes) -> None:
    found = runs(Platform())
    for method, run in found.items():
        cost_axes.plot(run.cost.cumsum() / np.arange(1, len(run.cost) + 1), label=method)
        queue_axes.plot(run.queued)
    cost_axes.set(title="50 machines: time-average cost", xlabel="slot")
    queue_axes.set(title="50 machines: queued services", xlabel="slot")
    cost_axes.legend()
    rows = [(method, steady(run.cost), steady(run.queued), steady(run.delivered)) for method, run in found.items()]
    print_table(("Method", "Cost per slot", "Queued", "Delivered per slot"), rows, "50 machines, the last fifth")
    (_, cost, queued, _), (_, learned_cost, learned_queued, _), (_, heu_cost, heu_queued, _) = rows
    claims = [
        ("Heu's cost over backpressure's", "+23%", f"{heu_cost / cost - 1:+.0%}"),
        ("Learn-and-adapt's cost over backpressure's", "slightly higher", f"{learned_cost / cost - 1:+.0%}"),
        ("Its queues against backpressure's", "-72%", f"{learned_queued / queued - 1:+.0%}"),
        ("Its queues against Heu's", "-74%", f"{learned_queued / heu_queued - 1:+.0%}"),
    ]
    print_table(("Claim", "Paper", "Here"), claims)


def sweep(field: str, label: str, values: list[float], cost_axes, queue_axes) -> None:
    found = [runs(replace(SMALL, **{field: value})) for value in values]
    for method in METHODS:
        cost_axes.plot(values, [steady(one[method].cost) for one in found], "o-")
        queue_axes.plot(values, [steady(one[method].queued) for one in found], "o-")
    cost_axes.set(title="15 machines: steady cost", xlabel=label)
    queue_axes.set(title="15 machines: steady queues", xlabel=label)
    rows = [
        (value, *(f"{steady(run.cost):,.0f} / {steady(run.queued):,.0f}" for run in one.values()))
        for value, one in zip(values, found, strict=True)
    ]
    print_table((label, *METHODS), rows, "15 machines: cost / queued")


def main() -> None:
    with figure("backpressure", columns=3, rows=2) as axes:
        headline(*axes[0::3])
        sweep("epsilon", "epsilon", [0.1, 0.2, 0.4], *axes[1::3])
        sweep("price_spread", "price spread", [0.01, 0.3, 0.45], *axes[2::3])


if __name__ == "__main__":
    main()
