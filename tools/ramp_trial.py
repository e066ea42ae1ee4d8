"""What ramp limits would cost on RTS, which the environments leave out.

Run `python tools/ramp_trial.py`. All of RTS-GMLC stands at one bus, in periods of five minutes. As
in `RTS-v1`, units run from 0 to their maximum at their full-load average cost, and renewables can
be curtailed. Every eighth day is a linear program of its own, with and without the ramp rates of
`gen.csv`, and with and without the batteries, which end the day as they began it. A last
case dispatches each period by itself, as the environments do.
"""

from collections import defaultdict
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import storagegym as sg
from storagegym.envs.scenarios import rts_data
from storagegym.support.arrays import Array

PERIODS, HOURS = 288, 1 / 12  # in a day, and in each
DAYS = range(0, 366, 8)


def recorded(*kinds: str) -> Array:
    """The real-time MW of these kinds of series together, `[day, period]`."""
    total = sum(rts_data._read(kind, "REAL_TIME").to_numpy(float).sum(axis=1) for kind in kinds)
    return np.reshape(total, (-1, PERIODS))


def units(rts: sg.Scenario) -> Array:
    """The cost, the capacity and the MW of ramp a period. Units that are alike count as one."""
    rates = {row["GEN UID"]: float(row["Ramp Rate MW/Min"]) for row in rts_data.table("gen")}
    counts: dict[tuple, int] = defaultdict(int)
    for unit in rts.of(sg.Generator):
        counts[unit.cost, unit.capacity, 60 * HOURS * rates[unit.name]] += 1
    return np.transpose([(cost, n * mw, n * ramp) for (cost, mw, ramp), n in counts.items()])


def day_cost(
    rts: sg.Scenario, load: Array, renewable: Array, ramps: bool, batteries: bool
) -> float:
    """The least cost of a day. Each variable is a series: the units' outputs, then five more."""
    cost, capacity, ramp = units(rts)
    rate = batteries * sum(each.charge_rate for each in rts.storages)
    energy = sum(each.capacity for each in rts.storages)
    efficiency = rts.storages[0].charge_efficiency
    # Renewable output, shed load, and the rise, the fall and the height of the batteries' level.
    prices = np.repeat([*cost, 0, rts.lost_load, 0, 0, 0], PERIODS)
    tops = [*capacity, renewable, np.inf, rate, rate, energy]
    highest = np.concatenate([np.broadcast_to(top, PERIODS) for top in tops])

    now, count = sparse.eye(PERIODS, format="csr"), len(cost)
    change = now - now[np.arange(PERIODS) - 1]  # the first period follows the last
    supply = sparse.kron([[*np.ones(count + 2), -1 / efficiency, efficiency, 0]], now)
    moved = sparse.kron([[*np.zeros(count + 2), HOURS, -HOURS]], now)
    rows = [LinearConstraint(supply, load, load)]
    rows.append(LinearConstraint(sparse.hstack([moved, -change]), 0, 0))
    if ramps:
        steps, limits = (
            sparse.kron(sparse.eye(count, count + 5), change[1:]),
            ramp.repeat(PERIODS - 1),
        )
        rows.append(LinearConstraint(steps, -limits, limits))
    solved = milp(HOURS * prices, constraints=rows, bounds=Bounds(0, highest))
    assert solved.success, solved.message
    return solved.fun


def stepwise_cost(rts: sg.Scenario, load: Array, renewable: Array) -> Array:
    """A day's cost of fuel, and of shedding and spill, by the merit order within each ramp."""
    table = units(rts)
    cost, capacity, ramp = table[:, np.argsort(table[0])]
    low, high, total = 0 * capacity, capacity, np.zeros(2)
    for demand, free in zip(load, renewable, strict=True):
        wanted, room = demand - free - low.sum(), high - low
        output = low + np.clip(wanted - (room.cumsum() - room), 0, room)
        shed, spilled = max(wanted - room.sum(), 0), max(low.sum() - demand, 0)
        total += cost @ output, rts.lost_load * shed + rts.spill_cost * spilled
        low, high = np.maximum(output - ramp, 0), np.minimum(output + ramp, capacity)
    return HOURS * total


def main() -> None:
    rts = sg.make_scenario("RTS-v1")
    assert isinstance(rts, sg.Scenario)
    load, renewable = recorded("Load"), recorded("WIND", "PV", "RTPV", "Hydro")
    costs = {
        case: sum(day_cost(rts, load[day], renewable[day], *case) for day in DAYS)
        for case in product((False, True), repeat=2)
    }
    idle = costs[False, False]
    fuel, penalties = np.sum([stepwise_cost(rts, load[d], renewable[d]) for d in DAYS], axis=0)
    print(f"Idle storage costs {idle / len(DAYS) / 24:,.0f} an hour on {len(DAYS)} days.")
    for words, difference in (
        ("Ramp limits add, with idle storage", costs[True, False] - idle),
        ("Ramp limits add, with the batteries", costs[True, True] - costs[False, True]),
        ("Ramp limits add, with idle storage and no look ahead", fuel + penalties - idle),
        ("Of that, shedding and spill", penalties),
        ("Foresight saves, without ramp limits", idle - costs[False, True]),
        ("Foresight saves, with ramp limits", costs[True, False] - costs[True, True]),
    ):
        print(f"{words}: {difference / idle:.3%}")


if __name__ == "__main__":
    main()
