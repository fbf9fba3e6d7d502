"""What past errors leave out: traffic that is rising or crowded moves further than its noise suggests."""

import numpy as np

from chainscale.model import Floats, Memory

# A share of each rise, beyond so many spreads, is added to the spread.
CLIMB_NOISE, CLIMB_DOUBT = 0.46, 0.115
SPRINT_NOISE, SPRINT_DOUBT = 0.92, 0.14
CLIMB_REACH = 2.0  # lasting noise climbs all day, and the errors have that already: see `wander`

# People in a crowd act together, so its jumps grow with its size, however smooth it has been.
CROWDED, CROWD_DOUBT = 1.45, 0.02  # times the usual level, and a share of the traffic beyond that

# Large traffic has little noise, but still moves by a few percent at once, and by no less in a quiet hour.
STEADY_DOUBT = 0.018  # of the mean, or of the usual level
QUIETEST = 3.0  # the usual level counts up to so many times the mean, so traffic that has left keeps few replicas

# Traffic that stays at zero makes no errors, so its old ones would hold replicas all night.
ROUGHEST = 2.0  # times the level


def widened(entry: Memory) -> Floats:
    """A prediction's spread with these doubts. The fit goes without them, to learn from a crowd at full weight."""
    _, quick, recent, _, _ = entry["inputs"]  # each over the base
    mean, spread = entry["mean"], entry["spread"]
    noise = spread * (1 + CLIMB_REACH * (entry["reach"] - 1))
    climb = CLIMB_DOUBT * np.maximum(recent - CLIMB_NOISE * noise, 0)
    sprint = SPRINT_DOUBT * np.maximum(quick - recent - SPRINT_NOISE * noise, 0)
    crowd = CROWD_DOUBT * np.maximum(mean - CROWDED * entry["usual"], 0)
    steady = STEADY_DOUBT * np.minimum(np.maximum(entry["usual"], mean), QUIETEST * mean)
    most = ROUGHEST * np.maximum(entry["base"], mean) + 1e-9
    wide: Floats = np.minimum(np.hypot(spread + climb + sprint + crowd, steady), most)
    return wide
