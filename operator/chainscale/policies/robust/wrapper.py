"""Robustification in rolling episodes, around any policy."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from chainscale.model import Memory, Plan, Problem, Slot, checksum
from chainscale.policies.base import Policy
from chainscale.policies.rhc import Rhc, expected_demand, in_force, slot_seconds, steering
from chainscale.policies.robust import reasons
from chainscale.policies.robust.designer import Designer
from chainscale.policies.robust.episode import Episode, Now, episode_setting, terms
from chainscale.policies.robust.learning import Record
from chainscale.policies.robust.saving import MOST_RATES, by_field, dump_episode, load_episode
from chainscale.solvers.robust.design import Failure
from chainscale.solvers.robust.setting import Allocation
from chainscale.spec import Algorithm, seconds

PRICE_DRIFT = 1.1  # the factor by which moving prices may widen the ratio before a new episode begins
NEAR = 1e-4  # replicas: a decision that moved less than this was not projected


@dataclass(frozen=True)
class Progress:
    """The present episode's place in time, and what status tells of all episodes."""

    start: float = 0.0
    slots: int = 0  # after which the next episode begins
    terms: int = 0
    inputs: int = 0  # checksum of what the last decision was made from
    dearest: float = 1.0  # the extremes of prices in the episode, relative to its first
    cheapest: float = 1.0
    designing: bool = False
    projected: bool = False  # the last decision
    failures: int = 0  # designs in a row
    failure: str | None = None
    warning: str | None = None
    projections: int = 0
    lapses: int = 0
    lapse: tuple[float, str] | None = None  # the last one's time and reason


class Robustified:
    """Follows `inner`, by default receding horizon control, as far as that keeps the robust affine policy's ratio."""

    follows_inner = True

    def __init__(
        self, problem: Problem, algorithm: Algorithm, background: Executor | None = None, inner: Policy | None = None
    ) -> None:
        self._problem, self._options = problem, algorithm.rhc
        self._inner = inner or Rhc(problem, algorithm, background)
        self._designer = Designer(algorithm.rhc, background, min(problem.interval / 10, 1.0))
        # A backtest has no clock to beat, and must repeat exactly.
        self._seconds = np.inf if background is None else min(problem.interval / 4, 2.0)
        self._loaded: tuple[Memory, tuple[float, float], Episode, int] | None = None

    def decide(self, memory: Memory, slot: Slot) -> tuple[Memory, Plan]:
        progress = Progress(**memory.get("progress", {}))
        record = Record(**memory["record"]) if memory else Record.assumed(slot.time, slot.demand)
        inner, proposal = memory.get("inner", {}), None
        if self.follows_inner:
            inner, proposal = self._inner.decide(inner, slot)
        episode = None
        if memory:
            progress, record, episode = self._follow(progress, record, memory["episode"], slot)
        if episode is not None:
            progress, episode = self._choose(progress, episode, slot, proposal)
        if episode is None:
            progress, begun = self._begin(progress, record, slot)
            progress, episode = self._choose(progress, begun, slot, proposal)
            if episode is None:
                progress, episode = replace(progress, slots=1, failure=reasons.NO_DECISION), begun
        if episode.certificate is None:
            if proposal is None:
                inner, proposal = self._inner.decide(inner, slot)
            episode = episode.taking(self._uncertified(progress, episode, slot, proposal), self._left(progress, slot))
        assert episode.last is not None
        saved = dump_episode(episode)
        self._loaded = saved, self._pace(slot), episode, progress.terms
        plan = Plan(
            np.clip(episode.last.replicas, slot.lower, slot.upper),
            episode.last.routing,
            steers=steering(self._problem, slot),
            binding=proposal is None or proposal.binding or progress.projected or progress.designing,
            facts=self._facts(progress, episode),
            warning=progress.warning or (proposal.warning if proposal and not episode.certificate else None),
        )
        return {"progress": by_field(progress), "record": by_field(record), "episode": saved, "inner": inner}, plan

    def _begin(self, progress: Progress, record: Record, slot: Slot) -> tuple[Progress, Episode]:
        problem, options, (hours, intervals) = self._problem, self._options, self._pace(slot)
        horizon = min(options.horizon, MOST_RATES // len(problem.flows))
        forecast = expected_demand(slot, hours * 3600, horizon)
        uncertainty = record.uncertainty(problem, options.uncertainty, forecast)
        # A slot's demand is the highest in it, so the first can only rise, and only if there are more decisions in it.
        low, high = uncertainty.low.copy(), uncertainty.high.copy()
        low[0], revised = slot.demand, hours > slot.hours * 1.001
        high[0] = np.minimum(high[0], slot.demand + (uncertainty.speed[0] if revised else 0))
        uncertainty = uncertainty.within(low, high)
        setting = episode_setting(problem, uncertainty, hours, slot.prices, intervals, in_force(problem, slot), revised)
        episode = Episode.of(setting, uncertainty).seeing(0, slot.demand)
        fresh = replace(progress, start=slot.time, slots=horizon, dearest=1.0, cheapest=1.0, designing=True)
        return replace(fresh, terms=self._terms(episode), inputs=0, projected=False), episode

    def _follow(
        self, progress: Progress, record: Record, saved: Memory, slot: Slot
    ) -> tuple[Progress, Record, Episode | None]:
        """Brings the episode up to now. It is None if it has ended, on time or not."""
        if self._loaded and self._loaded[0] is saved and self._loaded[1] == self._pace(slot):
            episode, present_terms = self._loaded[2:]
        else:
            episode = load_episode(self._problem, saved, *self._pace(slot))
            present_terms = self._terms(episode)
        length = self._pace(slot)[0] * 3600
        now = math.floor((slot.time - progress.start + slot.hours * 1800) / length)
        if not episode.slot <= now < progress.slots:
            return progress, record, None
        if present_terms != progress.terms:
            return _lapsed(progress, episode, slot, reasons.CHANGED), record, None
        while episode.slot < now or (slot.demand > episode.seen[-1]).any():
            step = min(episode.slot + 1, now)
            # Slots without a decision, as during a restart, went on providing for the last demand.
            episode = episode.seeing(step, slot.demand if step == now or not episode.last else episode.last.rates)
            record = record.learn(slot.time, length, episode.seen - episode.uncertainty.centre[: step + 1])
            if (episode.certificate or progress.designing) and (reason := reasons.why_outside(episode)):
                return _lapsed(progress, episode, slot, reason), record, None
        moved = (slot.prices + 1e-9) / (episode.setting.prices + 1e-9)
        dearest, cheapest = max(progress.dearest, float(moved.max())), min(progress.cheapest, float(moved.min()))
        if episode.certificate and dearest > PRICE_DRIFT * cheapest:
            return _lapsed(progress, episode, slot, reasons.PRICES), record, None
        return replace(progress, dearest=dearest, cheapest=cheapest), record, episode

    def _choose(
        self, progress: Progress, episode: Episode, slot: Slot, proposal: Plan | None
    ) -> tuple[Progress, Episode | None]:
        """Takes a certified decision if there is a certificate. The episode is None if no decision keeps it."""
        if progress.designing:
            found = self._designer.result((progress.start, progress.terms), episode)
            if isinstance(found, Failure):
                reason, failures = reasons.why_not(found, self._pace(slot)[1]), min(progress.failures + 1, 8)
                slots = min(progress.slots, episode.slot + 2 ** (failures - 1))
                progress = replace(progress, designing=False, failures=failures, failure=reason, slots=slots)
                progress = replace(progress, warning=reason if found.ramps else None)
            elif found:
                progress = replace(progress, designing=False, failures=0, failure=None, warning=None)
                episode = replace(episode, certificate=found)
        if episode.certificate is None:
            return progress, episode
        wishes = (proposal.replicas, proposal.routing.keys, proposal.routing.share, slot.demand) if proposal else ()
        inputs = checksum(episode.seen, slot.upper, *wishes)
        if inputs == progress.inputs:
            return progress, episode
        wanted = Allocation(proposal.replicas, proposal.routing, slot.demand) if proposal else episode.affine()
        now = Now(slot.demand, slot.upper, self._left(progress, slot))
        taken = episode.nearest(wanted, now, self._options.memory, self._seconds)
        if taken is None:
            return _lapsed(progress, episode, slot, reasons.NO_DECISION), None
        assert taken.last is not None
        rerouted = episode.setting.rerouted(wanted, taken.last).max() / episode.setting.traffic_unit
        projected = bool(max(np.abs(taken.last.replicas - wanted.replicas).max(), rerouted) > NEAR)
        return replace(
            progress, inputs=inputs, projected=projected, projections=progress.projections + projected
        ), taken

    def _uncertified(self, progress: Progress, episode: Episode, slot: Slot, proposal: Plan) -> Allocation:
        """Nothing is scaled down while a design is due: its policy may want those replicas back an interval later."""
        last, length = episode.last, progress.slots * slot_seconds(self._options, slot)
        due = progress.designing and slot.time - progress.start < min(seconds(self._options.design_time), length / 2)
        if last is None or not due:
            return Allocation(proposal.replicas, proposal.routing, slot.demand)
        held = np.minimum(last.replicas, slot.upper)
        if (last.routing.load(self._problem, slot.demand) <= held * self._problem.capacity).all():
            return Allocation(held, last.routing, slot.demand)
        return Allocation(np.maximum(held, proposal.replicas), proposal.routing, slot.demand)

    def _pace(self, slot: Slot) -> tuple[float, float]:
        """The hours in a slot, and the intervals between two decisions."""
        return slot_seconds(self._options, slot) / 3600, max(1.0, round(slot.hours * 3600 / self._problem.interval, 9))

    def _left(self, progress: Progress, slot: Slot) -> float:
        """The share of the present slot that is still to run."""
        length = slot_seconds(self._options, slot)
        past = (slot.time - progress.start + slot.hours * 1800) % length - slot.hours * 1800
        return 1 - max(past, 0) / length

    def _terms(self, episode: Episode) -> int:
        options = self._options.model_dump_json(include={"horizon", "memory", "uncertainty"})
        return checksum(terms(episode.setting, episode.uncertainty), options, episode.setting.hours)

    def _facts(self, progress: Progress, episode: Episode) -> dict[str, float | str]:
        facts: dict[str, float | str] = {"guarantee": "designing" if progress.designing else "none"}
        if episode.certificate:
            ratio = episode.certificate.ratio * progress.dearest / progress.cheapest
            facts = {"guarantee": "holds", "certifiedRatio": math.ceil(ratio * 1e4 - 0.01) / 1e4}
        elif progress.failure:
            facts["noGuaranteeReason"] = progress.failure
        facts |= {"episodeStart": progress.start, "projections": progress.projections, "lapses": progress.lapses}
        if progress.lapse:
            facts |= {"lastLapseTime": progress.lapse[0], "lastLapseReason": progress.lapse[1]}
        return facts


class Rap(Robustified):
    """The robust affine policy itself. Receding horizon control stands in only while there is no certificate."""

    follows_inner = False


def _lapsed(progress: Progress, episode: Episode, slot: Slot, reason: str) -> Progress:
    if episode.certificate is None:
        return progress
    return replace(progress, lapses=progress.lapses + 1, lapse=(slot.time, reason))
