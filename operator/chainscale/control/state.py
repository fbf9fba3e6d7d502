"""What the step remembers, and how it survives an edit of the chain."""

from dataclasses import dataclass, field, replace

import numpy as np

from chainscale.model import Floats, Ints, Memory, Problem, Routing


@dataclass(frozen=True, eq=False)
class State:
    """`State()` is a first start. Arrays follow `functions`, `sites` and `flows`."""

    functions: tuple[str, ...] = ()
    sites: tuple[str, ...] = ()
    flows: tuple[str, ...] = ()
    paths: tuple[tuple[int, ...], ...] = ()  # each flow's source, destination and functions
    algorithm: tuple[str, ...] = ()  # whose memories `policy` and `rounding` are
    replicas: Ints | None = None  # as last decided
    settled: Ints | None = None  # the same, less those that only wait for their replacements
    serving: Ints | None = None  # those of them that `routing` was chosen for
    routing: Routing | None = None
    rates: Floats | None = None  # last known
    offered: float = 0.0  # decaying sums, for the unserved share
    lost: float = 0.0
    forecast: Memory = field(default_factory=dict)
    policy: Memory = field(default_factory=dict)
    rounding: Memory = field(default_factory=dict)

    def resized_since(self, earlier: "State") -> bool:
        """Whether any of today's functions has other replicas than it had, however the chain was edited between."""
        before = adapt(earlier, self).replicas
        return before is None or self.replicas is None or not np.array_equal(before, self.replicas)


def blank_state(problem: Problem, algorithm: tuple[str, ...]) -> State:
    return State(
        functions=problem.functions,
        sites=problem.sites,
        flows=tuple(flow.name for flow in problem.flows),
        paths=tuple((flow.source, flow.destination, *flow.through) for flow in problem.flows),
        algorithm=algorithm,
    )


def adapt(state: State, blank: State) -> State:
    """Carries over, by name, whatever still applies to the chain that `blank` describes."""
    if (state.functions, state.sites, state.flows, state.paths) == (
        blank.functions,
        blank.sites,
        blank.flows,
        blank.paths,
    ):
        if state.algorithm == blank.algorithm:
            return state
        return replace(state, algorithm=blank.algorithm, policy={}, rounding={})

    def cells(counts: Ints | None) -> Ints | None:
        if counts is None:
            return None
        rows, columns = _positions(state.functions, blank.functions), _positions(state.sites, blank.sites)
        return np.pad(counts, (0, 1))[np.ix_(rows, columns)]

    return replace(
        blank,
        replicas=cells(state.replicas),
        settled=cells(state.settled),
        rates=None if state.rates is None else np.append(state.rates, 0)[_positions(state.flows, blank.flows)],
        offered=state.offered,
        lost=state.lost,
        forecast=state.forecast,  # it matches its series by name itself
    )


def _positions(old: tuple[str, ...], new: tuple[str, ...]) -> list[int]:
    """Where each new name stood, or -1."""
    index = {name: position for position, name in enumerate(old)}
    return [index.get(name, -1) for name in new]
