"""A backtest's result as plain text."""

from collections.abc import Sequence

from chainscale.simulate.compare import Comparison
from chainscale.simulate.scenario import Scenario
from chainscale.simulate.score import Score
from chainscale.simulate.traces import iso_times
from chainscale.simulate.wording import money, percent, span


def period(scenario: Scenario) -> str:
    start = iso_times([scenario.start])[0][:16].replace("T", " ")
    return f"{span(scenario.duration)} from {start} UTC"


def score_text(scenario: Scenario, score: Score, setting: str) -> str:
    target = scenario.problem.unserved_target
    standing = f"{'within' if score.unserved <= target else 'OVER'} the target of {percent(target)}"
    rows = [
        ("Cost", money(score.cost), ""),
        *((f"  {kind}", money(cost), "") for kind, cost in score.costs.items() if cost),
        ("Unserved", percent(score.unserved), standing),
        ("Starts", f"{score.starts:,}", "" if score.within_limits else "the replicas broke a cap"),
    ]
    return f"{period(scenario)}; {setting}\n\n{_aligned(rows)}"


def comparison_text(comparison: Comparison) -> str:
    rows = [("", "Cost", "Unserved", "Starts", "")]
    for entry in comparison.entries():
        outcome = (percent(entry.score.unserved), f"{entry.score.starts:,}") if entry.score else ("-", "-")
        rows.append((entry.name, "-" if entry.cost is None else money(entry.cost), *outcome, entry.setting))
    verdict = comparison.verdict()
    return "\n".join([f"{verdict.headline}.", "", _aligned(rows), "", *verdict.details])


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first and last columns are words; those between are figures."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:]), remark]).rstrip()
        for name, *figures, remark in rows
    )
