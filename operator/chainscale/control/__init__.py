"""The pure step, from state and observation to state and decision."""

from chainscale.control.controller import Controller
from chainscale.control.messages import Decision, Observation, decision_line
from chainscale.control.split_limit import confinement_advice
from chainscale.control.state import State
from chainscale.control.storage import StateError, dump_state, load_state
from chainscale.forecast import history_wanted, is_young, knows_traffic

__all__ = [
    "Controller",
    "Decision",
    "Observation",
    "State",
    "StateError",
    "confinement_advice",
    "decision_line",
    "dump_state",
    "history_wanted",
    "is_young",
    "knows_traffic",
    "load_state",
]
