"""A backtest beside the alternatives, and what that says in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass

from chainscale.simulate.bound import Bound
from chainscale.simulate.hpa import Setup, best_hpa, best_within_share, least_unserved, usual_hpa
from chainscale.simulate.scenario import Scenario, Timing
from chainscale.simulate.score import Score
from chainscale.simulate.wording import money, percent, span
from chainscale.spec.chain import LONGEST_CHECKED_INTERVAL

Json = dict[str, object]

QUICK_INTERVAL = LONGEST_CHECKED_INTERVAL  # a longer one is the likeliest cause of a loss


@dataclass(frozen=True)
class Entry:
    """One line of the comparison. One without a score says why in `setting`."""

    name: str
    setting: str
    cost: float | None
    score: Score | None


@dataclass(frozen=True)
class Verdict:
    headline: str
    details: tuple[str, ...]
    outcome: str  # win, tie, loss or open


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    timing: Timing
    setting: str  # chainscale's algorithm and rounding
    score: Score
    setups: list[Setup]
    peak: Setup | None
    bound: Bound
    fewest_site_setups: Sequence[Setup] = ()

    @property
    def target(self) -> float:
        return self.scenario.problem.unserved_target

    @property
    def best(self) -> Setup | None:
        return best_hpa(self.setups, self.target)

    @property
    def best_within_share(self) -> Setup | None:
        return best_within_share((*self.setups, *self.fewest_site_setups), self.target)

    @property
    def usual(self) -> Setup | None:
        return usual_hpa(self.setups)

    def entries(self) -> list[Entry]:
        capped = "over the replica caps in every layout"
        no_best = f"none of {len(self.setups)} set-ups meets the target" if self.setups else capped
        within_share = _entry("Best HPA within maxSiteShare", self.best_within_share, "none meets the target")
        return [
            Entry("chainscale", self.setting, self.score.cost, self.score),
            _entry("Best HPA in hindsight", self.best, no_best),
            *([within_share] if self._share_matters() else []),
            _entry("HPA at 70%", self.usual, capped),
            _entry("Provisioned for the peak", self.peak, capped),
            Entry("Offline bound", self.bound.remark, self.bound.cost, None),
        ]

    def to_json(self) -> Json:
        setups = {
            "bestHpa": self.best,
            "bestHpaWithinShare": self.best_within_share,
            "hpa70": self.usual,
            "peak": self.peak,
        }
        return {
            "verdict": self.verdict().headline,
            **{key: setup.to_json() if setup else None for key, setup in setups.items()},
            "bound": {"cost": self.bound.cost},
        }

    def verdict(self) -> Verdict:
        if self.timing is Timing.IDEAL:
            return self._ideal_verdict()
        score, best = self.score, self.best
        own = (
            f"Over {span(self.scenario.duration)} it would have cost {money(score.cost)} and left "
            f"{percent(score.unserved)} of the traffic unserved; the target is {percent(self.target)}."
        )
        meets = score.unserved <= self.target
        if not self.setups:
            standing = "meets" if meets else "misses"
            why = "No HPA layout fits: each needs more replicas at some site than the chain allows."
            return Verdict(f"chainscale {standing} the target; no HPA fits the caps", (own, why), "open")
        if best is None:
            first = (
                "meets the target, and no HPA set-up does" if meets else "misses the target, as every HPA set-up does"
            )
            return Verdict(f"chainscale {first}", (own, *self._without_best()), "win" if meets else "open")
        rival = f"The best HPA ({describe(best)}) costs {money(best.score.cost)} at {percent(best.score.unserved)}."
        details = (own, rival, *self._within_share(), *self._against_usual())
        relation = _relation(score.cost, best.score.cost)
        if not meets:
            headline = "chainscale misses the target, which the best HPA meets"
            return Verdict(headline, (*details, *self._at_equal_cost(), *self._too_slow()), "loss")
        outcome = "tie" if "same" in relation else "win" if score.cost < best.score.cost else "loss"
        details += tuple(self._too_slow()) if outcome == "loss" else ()
        return Verdict(f"chainscale costs {relation} the best HPA, within the target", details, outcome)

    def _ideal_verdict(self) -> Verdict:
        warning = "Ideal timing lets chainscale see each row in advance. HPAs run live, so they are no fair match here."
        headline = f"With ideal timing chainscale costs {money(self.score.cost)}"
        if self.bound.cost:
            headline += f", {self.score.cost / self.bound.cost:.3f} times the offline bound"
        return Verdict(headline, (f"It leaves {percent(self.score.unserved)} unserved.", warning), "open")

    def _without_best(self) -> list[str]:
        safest = min(self.setups, key=lambda setup: (setup.score.unserved, setup.score.cost))
        nearest = (
            f"The HPA that comes nearest ({describe(safest)}) leaves {percent(safest.score.unserved)} "
            f"and costs {money(safest.score.cost)}."
        )
        return [nearest, *self._at_equal_cost(), *self._against_usual()]

    def _at_equal_cost(self) -> list[str]:
        unserved = least_unserved(self.setups, self.score.cost)
        if unserved is None:
            return ["No HPA set-up costs as little as chainscale."]
        return [f"For no more than chainscale's cost, an HPA leaves {percent(unserved)} unserved at best."]

    def _too_slow(self) -> list[str]:
        if (interval := self.scenario.problem.interval) <= QUICK_INTERVAL:
            return []
        return [f"The chain's interval is {span(interval)}, and an HPA decides every 15 seconds. Try interval: 30s."]

    def _against_usual(self) -> list[str]:
        if not (usual := self.usual):
            return []
        relation, unserved = _relation(self.score.cost, usual.score.cost), percent(usual.score.unserved)
        return [f"chainscale costs {relation} an HPA at the usual 70%, which leaves {unserved} unserved."]

    def _share_matters(self) -> bool:
        best, within = self.best, self.best_within_share
        return best is not None and (within is None or within.score.cost > best.score.cost * 1.001)

    def _within_share(self) -> list[str]:
        if not self._share_matters():
            return []
        breach = "That HPA puts more at one site than placement.maxSiteShare allows chainscale"
        if not (within := self.best_within_share):
            return [f"{breach}, and none that keeps to it meets the target."]
        relation = _relation(self.score.cost, within.score.cost)
        return [f"{breach}.", f"chainscale costs {relation} the best HPA that keeps to it ({describe(within)})."]


def describe(setup: Setup) -> str:
    if setup.utilization is None or setup.window is None:
        return setup.layout
    return f"{setup.utilization:.0%} target, {setup.window // 60} min window, {setup.layout}"


def _entry(name: str, setup: Setup | None, otherwise: str) -> Entry:
    return Entry(name, describe(setup), setup.score.cost, setup.score) if setup else Entry(name, otherwise, None, None)


def _relation(cost: float, other: float) -> str:
    if abs(cost - other) <= 0.0005 * other:
        return "the same as"
    if not other:
        return "more than"
    return f"{abs(cost / other - 1):.1%} {'less' if cost < other else 'more'} than"
