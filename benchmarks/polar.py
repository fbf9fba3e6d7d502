"""POLAR's evaluation, on generated traffic: `python -m benchmarks.polar`."""

from dataclasses import replace

import numpy as np

from benchmarks.output import figure, print_table
from benchmarks.traffic import daily_traffic
from chainscale.model import Floats, Ints
from chainscale.policies.polar.predictor import descend, round_length
from chainscale.purchasing.hindsight import cheapest
from chainscale.purchasing.online import purchase, rent
from chainscale.purchasing.terms import Purchases, Terms, in_force

SLOTS, CYCLE, TERM = 70_000, 6, 52_560  # of ten minutes
CAPACITY = np.array([900, 900, 900, 600])  # firewall, proxy, NAT and IDS, in Mb/s
HOSTS = np.array([[1, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
HOURLY = (0.2, 0.05, 0.4)
RESERVED_SHARE = 0.6  # of the rent for a whole term
FLOWS = 20


def replicas_needed(random: np.random.Generator) -> Ints:
    """[T, functions] Each flow passes two to four functions, and each of those changes its rate by 0.5 to 2."""
    usage = np.zeros((FLOWS, len(CAPACITY)))
    for row in usage:
        through = random.permutation(len(CAPACITY))[: random.integers(2, 5)]
        row[through] = np.cumprod([1, *random.uniform(0.5, 2, len(through) - 1)])
    rates = daily_traffic(SLOTS, FLOWS, step=600, mean=400, noise=0.3, crowds_per_day=0.2, crowd_size=4)
    return np.ceil(rates @ usage / CAPACITY).astype(np.int64)


def gradient_descent(actual: Ints, bounds: Floats, length=round_length) -> Floats:
    predicted, bounds = np.zeros(actual.shape), np.broadcast_to(bounds, actual.shape)
    for t in range(1, len(actual)):
        predicted[t] = descend(predicted[t - 1], actual[t - 1], bounds[t - 1], length(t))
    return predicted


def follow_the_leader(actual: Ints) -> Floats:
    """The median so far."""
    predicted, half = np.zeros(actual.shape), np.arange(1, len(actual))[:, None] / 2
    for level in range(actual.max()):
        predicted[1:] += (actual[:-1] > level).cumsum(0) > half
    return predicted


def sltp(demand: Ints, terms: Terms) -> Purchases:
    """Reserves for a layer of demand once the rent paid for it, not the least possible, has come to the price."""
    reserved = np.zeros_like(demand)
    for layer in range(demand.max()):
        rented = rent((demand > layer).astype(np.int64), terms)
        paid = (terms.rent * rented + terms.setup * np.diff(in_force(rented, terms.cycle), prepend=0).clip(0)).cumsum()
        start = 0
        while start < len(demand):
            slots = np.arange(start, len(demand))
            recent = paid[slots] - np.append(0, paid)[np.maximum(slots - terms.term + 1, start)]
            due = slots[recent >= terms.reservation + terms.setup]
            if not len(due):
                break
            reserved[due[0]] += 1
            start = due[0] + terms.term
    return Purchases(reserved, rent(demand - in_force(reserved, terms.term), terms))


def nrstp(demand: Ints, terms: Terms) -> Purchases:
    """Never renews an idle machine."""
    reserved = purchase(demand, terms).reserved
    return Purchases(reserved, rent(demand - in_force(reserved, terms.term), terms, keep_idle=False))


def costs(buy, predicted: Ints, actual: Ints, catalog: list[Terms]) -> tuple[float, float]:
    """Of the purchases for the predicted replicas, and of the backups, each at twice a reservation for every slot."""
    bought = backups = 0.0
    for terms, wanted, needed in zip(catalog, (predicted @ HOSTS).T, (actual @ HOSTS).T, strict=True):
        purchases = buy(wanted, terms)
        bought += purchases.cost(terms)
        backups += 2 * (terms.reservation + terms.setup) * (needed - purchases.machines(terms)).clip(0).sum()
    return bought, float(backups)


def compare_regret(actual: Ints, axes) -> dict[str, Floats]:
    most = actual.max(0).astype(float)
    predictions = {
        "POLAR": gradient_descent(actual, most),
        "FTL": follow_the_leader(actual),
        "Adaptive": gradient_descent(actual, np.maximum.accumulate(actual).astype(float)),
        "POLAR, step for half the peak": gradient_descent(actual, most, lambda t: 4 * round_length(t)),
        "POLAR, step for twice the peak": gradient_descent(actual, most, lambda t: round_length(t) / 4),
    }
    ends = np.linspace(0, SLOTS, 15)[1:].astype(int)
    static = np.array([np.abs(actual[:end] - np.median(actual[:end], axis=0)).sum() for end in ends])
    regrets = {name: np.abs(one - actual).sum(1).cumsum()[ends - 1] - static for name, one in predictions.items()}
    regrets["Bound"] = 2 * np.sqrt(ends) / (np.sqrt(2) - 1) * most.sum()
    for name, regret in regrets.items():
        axes.plot(ends, regret / 1000, label=name)
    axes.set(title="Regret, in thousands of replica-slots", xlabel="slot")
    axes.legend(fontsize=6)
    print_table(("Predictor", "Regret"), [(name, float(regret[-1])) for name, regret in regrets.items()])
    return predictions


def main() -> None:
    random = np.random.default_rng(0)
    actual = replicas_needed(random)
    catalog = [Terms(CYCLE, r, TERM, RESERVED_SHARE * r * TERM / CYCLE, r * random.uniform(0.1, 3)) for r in HOURLY]
    draws = random.random(actual.shape)
    with figure("polar", columns=3) as (regret_axes, ratio_axes, setup_axes):
        whole = {name: (one + draws).astype(np.int64) for name, one in compare_regret(actual, regret_axes).items()}
        polar, static = whole["POLAR"], np.broadcast_to(np.median(actual, axis=0).astype(np.int64), actual.shape)
        found = {name: costs(purchase, whole[name], actual, catalog) for name in ("POLAR", "FTL", "Adaptive")}
        found |= {"SLTP": costs(sltp, polar, actual, catalog), "NRSTP": costs(nrstp, polar, actual, catalog)}
        found["Best purchases for POLAR's predictions"] = costs(cheapest, polar, actual, catalog)
        found["SOPT"] = costs(cheapest, static, actual, catalog)
        ratios = {name: sum(parts) / sum(found["SOPT"]) for name, parts in found.items()}
        print_table(("Method", "Purchases", "Backups", "Ratio"), [(n, *found[n], ratios[n]) for n in found])
        ratio_axes.bar(list(ratios)[:5], list(ratios.values())[:5])
        ratio_axes.set(title="Cost with backups, over SOPT's")

        setups, demand, rows = [0.5, 1.5, 3.0, 6.0], (polar @ HOSTS)[:, 2], []
        for setup in setups:
            terms = replace(catalog[2], setup=setup * catalog[2].rent)
            rows.append((setup, *(buy(demand, terms).cost(terms) for buy in (purchase, sltp, nrstp))))
        print_table(("Setup / rent", "POLAR", "SLTP", "NRSTP"), rows, "Purchases for the IDS")
        setup_axes.plot(setups, np.array(rows)[:, 1:], "o-", label=["POLAR", "SLTP", "NRSTP"])
        setup_axes.set(title="Purchases for the IDS", xlabel="setup / rent")
        setup_axes.legend()


if __name__ == "__main__":
    main()
