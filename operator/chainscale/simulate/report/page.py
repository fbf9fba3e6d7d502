"""The page: the answer first, then the evidence, then the method."""

from importlib.resources import files

from chainscale import __version__
from chainscale.simulate.compare import Comparison
from chainscale.simulate.history import History
from chainscale.simulate.report.cost_plots import cost_plot, tradeoff_plot
from chainscale.simulate.report.markup import Markup, tag
from chainscale.simulate.report.time_plots import replicas_plot, traffic_plot
from chainscale.simulate.scenario import Timing
from chainscale.simulate.summary import period
from chainscale.simulate.wording import money, percent, span

_TIMING = {
    Timing.LIVE: "Each decision saw only earlier traffic. A replica costs from its creation and serves after its "
    "startupTime. The code that decided is the code that runs in the operator.",
    Timing.IDEAL: "Under ideal timing each decision knew its row of traffic, and replicas served at once. "
    "No operator can do that: use live timing to judge a real chain.",
}
_METHOD = (
    "The HPAs follow Kubernetes' rules: a 10% tolerance, a scale-down window, and steps up of at most 100% or 4 pods "
    "every 15 s. The best one was picked after the fact, from targets of 20% to 98%, three windows and each layout.",
    "Costs are in the currency of the chain's prices. Capacity, startup times and prices are the chain's own claims: "
    "the result is as true as they are.",
)


def render_report(name: str, comparison: Comparison, history: History) -> str:
    scenario, verdict = comparison.scenario, comparison.verdict()
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name_="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content="default-src 'none'; style-src 'unsafe-inline'"),
        tag("title", f"{name}: chainscale backtest"),
        tag("style", Markup((files(__package__) / "style.css").read_text(encoding="utf-8"))),
    )
    answer = tag(
        "header",
        tag("p", "Backtest of ", tag("bdi", name), f" · {period(scenario)}", class_="eyebrow"),
        tag("h1", verdict.headline),
        tag("p", " ".join(verdict.details)),
        class_=verdict.outcome,
    )
    means = f"Means over {span(history.width)}, in UTC."
    capacity = "Capacity is what the tightest function's ready replicas can carry, over all sites."
    costs = (
        _figure("Cost by kind", "Over the whole period.", cost_plot(comparison)),
        _figure("Cost against unserved share", "Lower and further left is better.", tradeoff_plot(comparison)),
    )
    remarks = (*scenario.notes, _TIMING[comparison.timing], *_METHOD)
    body = tag(
        "main",
        answer,
        _table(comparison),
        _figure("Traffic against capacity", f"{capacity} {means}", traffic_plot(comparison, history)),
        _figure(
            "Replicas by site", f"All of chainscale's functions together. {means}", replicas_plot(scenario, history)
        ),
        tag("div", *costs, class_="pair"),
        tag("section", tag("h2", "How this was measured"), tag("ul", *(tag("li", text) for text in remarks))),
        tag("footer", f"chainscale {__version__}"),
    )
    return f"<!doctype html>\n{tag('html', head, tag('body', body), lang='en')}\n"


def _figure(title: str, caption: str, parts: list[Markup]) -> Markup:
    return tag("figure", tag("figcaption", tag("h2", title), tag("p", caption)), *parts)


def _table(comparison: Comparison) -> Markup:
    titles = ("Option", "Cost", "Against chainscale", "Unserved", "Starts", "Setting")
    own, rows = comparison.score, []
    for entry in comparison.entries():
        score = entry.score
        comparable = entry.cost is not None and own.cost and score is not own
        over = score is not None and score.unserved > comparison.target
        cells = (
            tag("th", entry.name, scope="row"),
            tag("td", "" if entry.cost is None else money(entry.cost)),
            tag("td", f"{(entry.cost or 0) / own.cost - 1:+.1%}" if comparable else ""),
            tag("td", tag("small", "over target ") if over else "", percent(score.unserved) if score else ""),
            tag("td", f"{score.starts:,}" if score else ""),
            tag("td", entry.setting),
        )
        rows.append(tag("tr", *cells))
    heading = tag("thead", tag("tr", *(tag("th", title, scope="col") for title in titles)))
    return tag("div", tag("table", heading, tag("tbody", *rows)), class_="table")
