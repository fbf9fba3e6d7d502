"""What machines cost, and what was bought."""

from dataclasses import dataclass

import numpy as np

from chainscale.model import Ints


@dataclass(frozen=True)
class Terms:
    """One type of machine, with time counted in slots."""

    cycle: int  # how long one payment rents a machine (tau^s)
    rent: float  # that payment (alpha)
    term: int  # how long a reservation lasts (tau^l)
    reservation: float  # its whole price, used or not (beta)
    setup: float  # paid for every new machine, but not for a renewed rental (d)


@dataclass(frozen=True, eq=False)
class Purchases:
    reserved: Ints  # [T] reservations that begin in each slot (y)
    rented: Ints  # [T] billing cycles that begin in each slot, renewals included (u)

    def machines(self, terms: Terms) -> Ints:
        """[T] How many are at hand."""
        return in_force(self.reserved, terms.term) + in_force(self.rented, terms.cycle)

    def cost(self, terms: Terms) -> float:
        new_rentals = np.diff(in_force(self.rented, terms.cycle), prepend=0).clip(0)
        return float(
            (terms.reservation + terms.setup) * self.reserved.sum()
            + terms.rent * self.rented.sum()
            + terms.setup * new_rentals.sum()
        )


def in_force(begun: Ints, length: int) -> Ints:
    """[T] How many purchases hold in each slot, if each lasts `length` slots."""
    total = np.cumsum(begun)
    total[length:] = total[length:] - total[:-length]
    return total
