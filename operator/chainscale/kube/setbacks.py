"""Notices where pods do not start, so that their share moves elsewhere, and tries those places again later."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from chainscale.kube.census import Census, Replicas
from chainscale.kube.inventory import UNSCHEDULABLE
from chainscale.kube.sites import Survey

FIRST_RETRY = 120.0
LAST_RETRY = 1800.0
NODE_AUTOSCALER_TIME = 600.0
START_MARGIN = 60.0  # on top of three times startupTime: the first pod at a site also pulls its image
SCHEDULER_RETRY = 15.0  # the scheduler looks at a pod again at most 10 s after room was made


@dataclass(frozen=True)
class Setback:
    cap: int  # replicas that started, or still may
    reason: str
    since: float
    pause: float


class Setbacks:
    def __init__(self) -> None:
        self.active: dict[str, Setback] = {}  # by workload
        self.stranded: dict[str, str] = {}  # in trouble, with no other site to turn to
        self._past: dict[str, Setback] = {}
        self._waiting: dict[str, tuple[tuple[int, int], float]] = {}  # counts that fall short, and since when
        self._vacated_by: dict[str, float] = {}  # by site: when the room of the chain's old pods will have been taken

    def update(
        self,
        census: Census,
        found: Survey,
        cells: Mapping[str, tuple[int, int]],
        taken: Collection[str],
        short: bool,
        now: float,
        vacating: Collection[str] = (),
    ) -> list[str]:
        """The workloads whose cap has fallen. `taken` names belong to others. While capacity is `short`, retry soon.

        At the sites that old pods are `vacating`, new ones may have to wait for their room.
        """
        vacated = {site: min(time, now + SCHEDULER_RETRY) for site, time in self._vacated_by.items() if time > now}
        self._vacated_by = vacated | dict.fromkeys(vacating, math.inf)
        soon = 2 * found.problem.interval if short else LAST_RETRY
        self.active = {
            name: setback
            for name, setback in self.active.items()
            if name in cells and (now < setback.since + min(setback.pause, soon) or name in taken)
        }
        self._past = {name: past for name, past in self._past.items() if now < past.since + 2 * LAST_RETRY}
        self._waiting = {
            name: self._waiting[name] if self._waiting.get(name, [None])[0] == counts else (counts, now)
            for name, replicas in census.replicas.items()
            if (counts := (replicas.ready, replicas.asked))[0] < counts[1]
        }
        self.stranded, new = {}, []
        for name in sorted(cells.keys() & {*self._waiting, *taken}):
            if name in taken:
                cap, reason = 0, "its name is taken by another object"
            elif not (fault := self._fault(name, census.replicas[name], found, cells[name], now)):
                continue
            else:
                cap, reason = fault
            if name in self.active and self.active[name].cap <= cap:
                continue
            if not self._has_alternative(name, found, cells):
                self.stranded[name] = reason  # its pods stay, to start as soon as they can
                continue
            self._lower(name, cap, reason, now)
            new.append(name)
        return new

    def _lower(self, name: str, cap: int, reason: str, now: float) -> None:
        if name in self.active:
            # Pods fail one by one. The later ones belong to the same attempt, so they do not put off the next.
            self.active[name] = replace(self.active[name], cap=cap, reason=reason)
        else:
            pause = min(2 * self._past[name].pause, LAST_RETRY) if name in self._past else FIRST_RETRY
            self.active[name] = self._past[name] = Setback(cap, reason, now, pause)

    def _fault(
        self, name: str, replicas: Replicas, found: Survey, cell: tuple[int, int], now: float
    ) -> tuple[int, str] | None:
        # A quota holds for the whole namespace, so no other site would do better.
        if replicas.refused is not None or cell in found.closed:
            return None
        waited, patience = now - self._waiting[name][1], 3 * found.problem.startup_time[cell[0]] + START_MARGIN
        if cell[1] in found.elastic and replicas.trouble in (UNSCHEDULABLE, None):
            patience += NODE_AUTOSCALER_TIME
        elif replicas.trouble and not (replicas.trouble == UNSCHEDULABLE and replicas.site in self._vacated_by):
            # Stuck pods linger for a moment after a lower count is asked for, and must not displace sound ones.
            sound = min(replicas.ready + replicas.starting, replicas.asked)
            return max(sound, replicas.asked - replicas.stuck), replicas.trouble
        return (replicas.ready, replicas.trouble or "pods do not become ready") if waited > patience else None

    def _has_alternative(self, name: str, found: Survey, cells: Mapping[str, tuple[int, int]]) -> bool:
        return any(
            cell[0] == cells[name][0] and cell not in found.closed and found.problem.limit[cell] > 0
            for other, cell in cells.items()
            if other != name and other not in self.active
        )
