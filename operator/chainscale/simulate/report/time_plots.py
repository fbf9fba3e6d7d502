"""The plots that follow a run through time."""

import numpy as np

from chainscale.model import Floats
from chainscale.simulate.compare import Comparison
from chainscale.simulate.history import History
from chainscale.simulate.hpa import hpa_capacity
from chainscale.simulate.report.axes import Frame, legend, round_ticks, short, time_ticks
from chainscale.simulate.report.markup import Markup, tag
from chainscale.simulate.scenario import Scenario

_WIDTH = 1040
_MAX_SITES = 8


def traffic_plot(comparison: Comparison, history: History) -> list[Markup]:
    scenario = comparison.scenario
    rates = history.means(scenario.times, scenario.rates)
    peaks = history.peaks(scenario.times, scenario.rates.sum(1))
    lines = [("own", "chainscale's capacity", _chain_capacity(scenario, rates, history.capacity))]
    if rival := comparison.best or comparison.usual:
        capacity = _chain_capacity(scenario, rates, history.means(*hpa_capacity(scenario, rival)))
        lines.insert(0, ("rival", "Best HPA's capacity" if comparison.best else "Capacity of HPA at 70%", capacity))
    y_ticks = round_ticks(0, max(peaks.max(), *(values.max() for _, _, values in lines)))
    frame = Frame(_WIDTH, 280, (0, scenario.duration), (0, y_ticks[-1][0]))
    nothing = np.zeros(len(peaks))
    marks = [_band(frame, history, nothing, peaks, "peak"), _band(frame, history, nothing, rates.sum(1), "traffic")]
    marks += [
        tag("polyline", points=_steps(frame, history, values), class_=f"line {kind}") for kind, _, values in lines
    ]
    for bucket in np.flatnonzero(history.unserved > 0):
        left, right = (frame.x(edge) for edge in history.edges[bucket : bucket + 2])
        height = max(2.0, frame.y(0) - frame.y(history.unserved[bucket]))
        hint = tag("title", f"{short(history.unserved[bucket])} of {short(rates[bucket].sum())} unserved")
        marks.append(tag("rect", hint, x=left, y=frame.y(0) - height, width=right - left, height=height, class_="lost"))
    keys = [(f"stroke {kind}", label) for kind, label, _ in reversed(lines)] + [("traffic", "Traffic")]
    keys += [("peak", "Its peaks")] if (peaks > 1.001 * rates.sum(1)).any() else []
    keys += [("lost", "Unserved by chainscale")] if history.unserved.any() else []
    x_ticks = time_ticks(scenario.start, scenario.duration)
    return [legend(*keys), frame.draw("Traffic and capacity over time", x_ticks, y_ticks, *marks)]


def _chain_capacity(scenario: Scenario, rates: Floats, capacity: Floats) -> Floats:
    """The offered traffic, in its mix of flows at the time, that would fill the tightest function."""
    mix = np.where(rates.sum(1, keepdims=True) > 0, rates, 1.0)
    load = (mix / mix.sum(1, keepdims=True)) @ scenario.problem.usage.T
    most: Floats = np.divide(capacity, load, out=np.full(load.shape, np.inf), where=load > 0).min(1)
    return most


def replicas_plot(scenario: Scenario, history: History) -> list[Markup]:
    totals = history.replicas.sum(0)
    used = [site for site in np.argsort(-totals, kind="stable").tolist() if totals[site] > 0]
    named = used if len(used) <= _MAX_SITES + 1 else used[:_MAX_SITES]
    layers = [(f"c{n}", scenario.problem.sites[site], history.replicas[:, site]) for n, site in enumerate(named)]
    if rest := used[len(named) :]:
        layers.append((f"c{_MAX_SITES}", f"{len(rest)} other sites", history.replicas[:, rest].sum(1)))
    y_ticks = round_ticks(0, max(5.0, history.replicas.sum(1).max()))
    frame = Frame(_WIDTH, 220, (0, scenario.duration), (0, y_ticks[-1][0]))
    marks, below = [], np.zeros(len(history.replicas))
    for style, name, counts in layers:
        hint = tag("title", f"{name}: {counts.mean():,.1f} replicas on average")
        marks.append(_band(frame, history, below, below + counts, style, hint))
        below = below + counts
    x_ticks = time_ticks(scenario.start, scenario.duration)
    keys = legend(*((style, name) for style, name, _ in layers))
    return [keys, frame.draw("Replicas by site over time", x_ticks, y_ticks, *marks)]


def _steps(frame: Frame, history: History, values: Floats, direction: int = 1) -> str:
    return frame.points(history.edges.repeat(2)[1:-1][::direction], values.repeat(2)[::direction])


def _band(frame: Frame, history: History, low: Floats, high: Floats, style: str, *hints: Markup) -> Markup:
    outline = f"{_steps(frame, history, high)} {_steps(frame, history, low, -1)}"
    return tag("polygon", *hints, points=outline, class_=style)
