"""At a full site, a new replica waits for the resources of an old one, which waits for its own replacement."""

from dataclasses import dataclass

import numpy as np

from chainscale.model import Floats, Ints, Problem
from chainscale.model.room import SLACK, cover, over_budget, room_left


@dataclass(frozen=True, eq=False)
class Turns:
    problem: Problem
    wanted: Ints  # [M, I] once all moves have ended
    deployed: Ints
    ready: Ints
    need: Floats  # [M] capacity
    load: Floats  # [M] traffic now

    def taken(self, asked: Ints) -> Ints:
        """Of the old and new replicas `asked`, those that run in this turn."""
        problem = self.problem
        full = over_budget(problem, asked).any(1)
        if not full.any():
            return asked
        counts: Ints = np.where(full, np.minimum(asked, self.deployed), asked)
        for m in cover(problem, counts, self.need).argsort(kind="stable"):
            counts[m] += room_left(problem, counts, asked)[m].clip(0).astype(np.int64)
        while (sooner := self._out_of_turn(counts, asked)) is not None:
            counts = sooner
        return counts

    def _out_of_turn(self, counts: Ints, asked: Ints) -> Ints | None:
        """One more start in place of old replicas, given two of three reasons; or None."""
        problem, covered = self.problem, cover(self.problem, counts, self.need)
        stuck = not ((counts > self.ready).any(1) & (counts > self.wanted).any(1)).any()
        waiting = np.argwhere(np.minimum(asked, self.wanted) > counts)
        for m, i in waiting[covered[waiting[:, 0]].argsort(kind="stable")]:
            sooner = counts.copy()
            sooner[m, i] += 1
            while (over := over_budget(problem, sooner)[i]).any():
                old = (sooner[:, i] > self.wanted[:, i]) & problem.requests[:, over].any(1)
                if not old.any():
                    break
                sooner[np.where(old, self._spare(np.minimum(sooner, self.ready)), -np.inf).argmax(), i] -= 1
            # A chain carries what its shortest function does, so the others lose nothing by being as short.
            enough = min(self._spare(counts)[m], 0) - SLACK
            harmless = (self._spare(np.minimum(sooner, self.ready)) >= enough)[(sooner < counts).any(1)].all()
            if sum((covered[m] < 1 - SLACK, harmless, stuck)) >= 2 or counts[m].sum() < problem.min_replicas[m]:
                return sooner
        return None

    def _spare(self, counts: Ints) -> Floats:
        """[M] What they could carry beyond the load, as a share of it."""
        return cover(self.problem, counts, self.load) - 1
