"""Runs what `simulate` was asked for, and writes its output."""

import json
from pathlib import Path

from chainscale.cli.outfile import output_file
from chainscale.cli.progress import progress
from chainscale.cli.reading import print_notes
from chainscale.control import Decision, State, confinement_advice, decision_line
from chainscale.errors import InputError
from chainscale.policies import POLICIES
from chainscale.rounding import ROUNDINGS
from chainscale.simulate.bound import scenario_bound
from chainscale.simulate.compare import Comparison
from chainscale.simulate.engine import backtest
from chainscale.simulate.history import History
from chainscale.simulate.hpa import fewest_site_setups, hpa_setups, peak_provisioning
from chainscale.simulate.scenario import Scenario, Timing
from chainscale.simulate.score import Score
from chainscale.simulate.summary import comparison_text, score_text
from chainscale.spec import Algorithm


def choose_algorithm(own: Algorithm, name: str | None, rounding: str | None) -> Algorithm:
    for flag, given, known in (("--algorithm", name, POLICIES), ("--rounding", rounding, ROUNDINGS)):
        if given is not None and given not in known:
            raise InputError(f"{flag} {given!r} is unknown. Choose from {', '.join(known)}.")
    return own.model_copy(update={"name": name or own.name, "rounding": rounding or own.rounding})


def run_backtest(
    name: str,
    scenario: Scenario,
    algorithm: Algorithm,
    timing: Timing,
    compare: bool,
    as_json: bool,
    decisions: Path | None,
    report: Path | None,
    state: State | None = None,
) -> None:
    setting = f"{algorithm.name}, {algorithm.rounding} rounding, {timing} timing"
    history = History(scenario) if report else None
    confined: set[str] = set()
    with output_file("--report", report) as page:
        with output_file("--decisions", decisions) as lines, progress("Backtest") as advance:

            def write(time: float, decision: Decision) -> None:
                print(json.dumps(decision_line(scenario.problem, time, decision)), file=lines)

            score = backtest(
                scenario,
                algorithm,
                timing,
                state=state,
                on_change=write if lines else None,
                on_step=lambda _, decision: confined.update(decision.confined),
                history=history,
                progress=advance,
            )
        if confined:
            scenario = scenario.with_note(f"At times {confinement_advice(min(confined))}.")
            print_notes(scenario.notes[-1:])
        comparison = _compare(scenario, timing, setting, score) if compare or report else None
        if page and comparison and history:
            from chainscale.simulate.report import render_report

            page.write(render_report(name, comparison, history))
    if as_json:
        print(json.dumps(score.to_json() | ({"compare": comparison.to_json()} if comparison else {})))
        return
    if comparison:
        print(comparison_text(comparison), end="\n\n")
    print(score_text(scenario, score, setting))


def _compare(scenario: Scenario, timing: Timing, setting: str, score: Score) -> Comparison:
    with progress("HPA set-ups") as advance:
        setups = hpa_setups(scenario, advance)
    with progress("HPA set-ups within maxSiteShare") as advance:
        at_fewest_sites = fewest_site_setups(scenario, advance)
    with progress("Offline bound"):
        bound = scenario_bound(scenario, timing)
    return Comparison(scenario, timing, setting, score, setups, peak_provisioning(scenario), bound, at_fewest_sites)
