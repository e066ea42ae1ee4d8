"""A storage's offer in blocks, by hand and against a search over its changes."""

import numpy as np
import pytest

import storagegym as sg
from storagegym.dispatch.dispatcher import Dispatcher, write_dispatch
from storagegym.dispatch.kernels import offers, period
from storagegym.support.jit.compiled import Kernel, floats


@Kernel
def _in_blocks(p, w, values, low, high, start, value, state, out):
    for i in range(len(values)):
        period.reveal(p, w, values[i])
        for s in range(len(p.storage)):
            w.plan[s].low, w.plan[s].high, w.plan[s].value = low[i, s], high[i, s], 0.0
            for k in range(start.shape[2]):
                for side in range(2):
                    offers.set_block(p, w, s, side, k, start[i, side, k, s], value[i, side, k, s])
        period.open_period(p, w, state[i])
        write_dispatch(p, w, period.choose(p, w, values[i], True), out, i)


def in_blocks(dispatcher, values, low, high, blocks, **entries):
    """The changes, for blocks (start, value) that are `[case, side, block, storage]`."""
    out, work = dispatcher.empty(len(values), False), dispatcher.solvers.workspaces[0].link()
    ends = (floats(end, out.change.shape) for end in (low, high))
    blocks, state = (floats(x, x.shape) for x in blocks), dispatcher.state(len(values), entries)
    _in_blocks.call(dispatcher.problem.tables, work, values, *ends, *blocks, state, out)
    return out


def market(*storages, **settings):
    devices = sg.Market(1, sg.Signal("price"), sg.Signal("price")), *storages
    return sg.Scenario(sg.Network(), devices, {"price": sg.Gaussian(50, 40)}, **settings)


def blocks_of(cases, *storages):
    """Each storage's (start, value) of its blocks to charge, and of those to discharge."""
    table = np.array(storages, dtype=float).transpose(3, 1, 2, 0)
    return table[:, None].repeat(cases, axis=1)


@pytest.mark.parametrize("compiled", [True, False])
def test_each_storage_moves_as_far_as_its_blocks_beat_the_price(compiled):
    storages = sg.Storage(1, 20, 4), sg.Storage(1, 20, 4, discharge_efficiency=0.5)
    dispatcher = Dispatcher(market(*storages), compiled=compiled, blocks=2)
    prices = np.array([[10.0], [35], [45], [55], [110], [150]])
    first = [(0, 40), (1, 20)], [(0, 50), (3, 60)]
    second = [(0, 30), (2.5, 5)], [(0, 50), (0.5, 70)]
    found = in_blocks(dispatcher, prices, -4, 4, blocks_of(6, first, second))
    assert found.change[:, 0] == pytest.approx([4, 1, 0, -3, -4, -4])
    assert found.change[:, 1] == pytest.approx([2.5, 0, 0, 0, -0.5, -4])
    # The range holds whatever the blocks say, and they do not outlast their period.
    forced = in_blocks(dispatcher, prices, 2, 3, blocks_of(6, first, second))
    assert forced.change[:, 0] == pytest.approx([3, 2, 2, 2, 2, 2])
    assert dispatcher.solve(prices, -4, 4, 50).change[:, 0] == pytest.approx([4] * 3 + [-4] * 3)


def test_blocks_never_charge_and_discharge_at_once_unless_they_are_netted():
    """At −60, charging gains 120 − 50 a MWh, and the first MW of discharge gains 40 − 30."""
    scenario = market(sg.Storage(1, 20, 4, charge_efficiency=0.5, discharge_efficiency=0.5))
    blocks = blocks_of(1, ([(0, -50), (2, -200)], [(0, -40), (1, 0)]))
    for nets, change in ((False, 2), (True, 2 - 1)):
        dispatcher = Dispatcher(scenario, blocks=2, nets=nets)
        found = in_blocks(dispatcher, np.array([[-60.0]]), -4, 4, blocks)
        assert found.change[0, 0] == pytest.approx(change)


def test_no_change_does_better_than_the_cleared_one_beside_reserves_and_a_peak():
    battery = sg.Storage(1, 6, 2, 2, 0, 1, 0.9, 0.9, wear_cost=1)
    price = sg.Signal("price")
    devices = sg.Market(1, price, price, peak_price=15), sg.Load(1, 3), battery
    reserves = sg.Reserve("up", 9, 2, limit=1.5), sg.Reserve("down", 6, 1)
    scenario = sg.Scenario(sg.Network(), devices, {"price": sg.Gaussian(50, 20)}, reserves=reserves)
    rng, cases, plain = np.random.default_rng(0), 60, Dispatcher(scenario)
    prices, level = rng.uniform(20, 80, (cases, 1)), rng.uniform(0, 6, (cases, 1))
    peak, (low, high) = rng.uniform(1, 5, (cases, 1)), plain.limits(level)
    start = np.sort(rng.uniform(0, 2, (cases, 2, 3, 1)), axis=2)
    start[:, :, 0] = 0
    steps = rng.uniform(0, 15, start.shape).cumsum(axis=2)
    value = 50 + steps * np.array([-1, 1])[:, None, None]

    def objective(change):
        size = np.stack([change, -change], axis=1).clip(0)[:, :, None]
        parts = np.diff(np.minimum(size, start), axis=2, append=size)
        charged, discharged = (parts * value).sum(axis=(2, 3)).T
        cost = plain.solve(prices, change, change, peak=peak).cost
        return cost - charged + discharged - plain.reserve_income(level, change, prices)

    dispatcher = Dispatcher(scenario, blocks=3)
    found = in_blocks(dispatcher, prices, low, high, (start, value), level=level, peak=peak)
    tried = [objective(low + share * (high - low)) for share in np.linspace(0, 1, 200)]
    assert (objective(found.change) <= np.min(tried, axis=0) + 1e-7).all()
    assert np.isclose(np.abs(found.change)[:, None, None], start[:, :, 1:]).sum() > 5
