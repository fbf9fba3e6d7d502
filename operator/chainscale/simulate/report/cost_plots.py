"""The plots that set chainscale's cost beside the alternatives."""

import numpy as np

from chainscale.simulate.compare import Comparison, describe
from chainscale.simulate.report.axes import Frame, legend, picture, round_ticks
from chainscale.simulate.report.markup import Markup, tag
from chainscale.simulate.score import COST_KINDS, Score
from chainscale.simulate.wording import money, percent

_WIDTH, _HEIGHT = 500, 290
_BAR_WIDTH = 385  # leaves room for a sum in the millions


def cost_plot(comparison: Comparison) -> list[Markup]:
    scored = [(entry.name, entry.score) for entry in comparison.entries() if entry.score]
    scale = _BAR_WIDTH / (max(score.cost for _, score in scored) or 1)
    marks = []
    for row, (name, score) in enumerate(scored):
        left, top = 0.0, 32 + 68 * row
        marks.append(tag("text", name, x=0, y=top - 8, class_="strong"))
        for number, (kind, cost) in enumerate(score.costs.items()):
            if cost:
                hint = tag("title", f"{kind}: {money(cost)}")
                marks.append(tag("rect", hint, x=left, y=top, width=cost * scale, height=26, class_=f"c{number}"))
                left += cost * scale
        marks.append(tag("text", money(score.cost), x=left + 8, y=top + 18, class_="strong"))
    kinds = [(f"c{n}", kind) for n, kind in enumerate(COST_KINDS) if any(score.costs[kind] for _, score in scored)]
    return [legend(*kinds), picture("Cost by kind", _WIDTH, 10 + 68 * len(scored), *marks)]


def tradeoff_plot(comparison: Comparison) -> list[Markup]:
    """Unserved shares are on a log scale, whose left end stands for anything smaller."""
    own, target, bound = comparison.score, comparison.target, comparison.bound.cost
    named = [("usual", "HPA at 70%", comparison.usual), ("rival", "Best HPA", comparison.best)]
    marked = [(style, name, setup.score) for style, name, setup in named if setup] + [("own", "chainscale", own)]
    costs = [score.cost for _, _, score in marked]
    others = [setup.score.cost for setup in comparison.setups] + [bound]
    top = 1.15 * max(*costs, bound)
    y_ticks = round_ticks(0.95 * min(costs + others), top)
    least = int(np.floor(np.log10(max(target, 1e-5)))) - 2
    worst = max(own.unserved, target, 10.0**least, *(setup.score.unserved for setup in comparison.setups))
    most = min(0, int(np.floor(np.log10(worst))) + 1)
    x_ticks = [(float(n), ("≤" if n == least else "") + f"{10.0 ** (n + 2):g}%") for n in range(least, most + 1)]
    frame = Frame(_WIDTH, _HEIGHT, (least, most), (y_ticks[0][0], y_ticks[-1][0]))

    def x(share: float) -> float:
        return frame.x(np.log10(max(share, 10.0**least)))

    def dot(name: str, score: Score, radius: float, style: str) -> Markup:
        hint = tag("title", f"{name}: costs {money(score.cost)}, leaves {percent(score.unserved)}")
        return tag("circle", hint, cx=x(score.unserved), cy=frame.y(score.cost), r=radius, class_=style)

    ceiling, floor, left = frame.y(y_ticks[-1][0]), frame.y(y_ticks[0][0]), frame.x(least)
    marks = [
        tag("rect", x=left, y=ceiling, width=x(target) - left, height=floor - ceiling, class_="within"),
        tag("line", x1=x(target), x2=x(target), y1=ceiling, y2=floor, class_="rule"),
        tag("text", "target", x=x(target) + 5, y=ceiling + 13),
        tag("line", x1=left, x2=frame.x(most), y1=frame.y(bound), y2=frame.y(bound), class_="rule"),
        tag("text", "offline bound", x=left + 6, y=frame.y(bound) - 5),
    ]
    visible = [setup for setup in comparison.setups if setup.score.cost <= y_ticks[-1][0]]
    marks += [dot(f"HPA, {describe(setup)}", setup.score, 2.4, "other") for setup in visible]
    marks += [dot(name, score, 6.5, f"ringed {style}") for style, name, score in marked]
    keys = [(f"round {style}", name) for style, name, _ in reversed(marked)]
    keys += [("round other", "Other HPA set-ups")] if visible else []
    return [legend(*keys), frame.draw("Cost against unserved share", x_ticks, y_ticks, *marks)]
