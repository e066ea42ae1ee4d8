"""The dispatch of marginal's curves, by hand."""

import numpy as np
import pytest

import storagegym as sg
from storagegym.controllers.learned.clearing import Clearer
from storagegym.controllers.learned.curves import KNOTS, Outputs
from storagegym.controllers.learned.price_plan import PricePlan
from storagegym.dispatch.dispatcher import Dispatcher
from storagegym.dispatch.sloped import SlopedOffers
from storagegym.envs.observations.observer import Observer


def market(*devices, peak_price=0, **settings):
    price = sg.Signal("price")
    devices = sg.Market(1, price, price, peak_price=peak_price), *devices
    return sg.Scenario(sg.Network(), devices, {"price": sg.Gaussian(50, 40)}, **settings)


def outputs(cases, own=(0, 0), fleet=(0, 0), storages=1, peak_terms=()):
    """Straight curves, from their values when empty to those when full."""
    curves = np.tile(
        [np.linspace(*own, KNOTS), np.linspace(*fleet, KNOTS)], (cases, storages, 1, 1)
    )
    terms = np.tile(np.reshape(peak_terms, (-1, 3)), (cases, 1, 1))
    return Outputs(curves.astype(np.float32), terms.astype(np.float32))


def clear(scenario, prices, level, outputs, more=None, added=None, **entries):
    values = np.array(prices, float)[:, None]
    level = np.full((len(values), len(scenario.storages)), float(level))
    low, high = Dispatcher(scenario).limits(level)
    return Clearer(scenario)(values, {"level": level, **entries}, low, high, outputs, more, added)


def test_an_offer_stops_where_the_value_falls_below_the_price():
    """Blocks of 1 MW worth 70, 50, 30 and 10 buy two at 40. At 95, the one worth 90 sells."""
    found = clear(market(sg.Storage(1, 8, 4)), [40, 95], 4, outputs(2, own=(160, 0)))
    assert found.offered[0, :, 0] == pytest.approx([70, 50, 30, 10, 90, 110, 130, 150])
    assert found.dispatch.change.ravel() == pytest.approx([2, -1])
    assert found.value.ravel() == pytest.approx([40, 100])


def test_each_of_two_storages_expects_the_other_to_move_as_it_does():
    scenario = market(sg.Storage(1, 8, 4), sg.Storage(1, 8, 4))
    found = clear(scenario, [40], 4, outputs(1, fleet=(160, 0), storages=2))
    assert found.dispatch.change[0] == pytest.approx([2, 2])
    assert found.value[0] == pytest.approx([40, 40])


def test_blocks_that_cancel_leave_a_storage_exactly_at_rest():
    more = np.array([0.0, 90, 90, 90, 90, 0, 0, 0])[None, :, None]
    for rate in np.linspace(30, 40, 5):
        storage = sg.Storage(1, 300, rate, charge_efficiency=0.96, discharge_efficiency=0.96)
        assert not clear(market(storage), [50], 150, outputs(1), more).dispatch.change.any()


def test_a_storage_holds_back_energy_that_earns_more_as_a_reserve():
    """Selling gains 30 − 22 a MWh. Of its 2 MW, it keeps the 0.5 for which the reserve pays 10."""
    scenario = market(sg.Storage(1, 10, 2), reserves=[sg.Reserve("up", 10, 1, limit=0.5)])
    ends, state = np.array([[[-2.0]], [[2.0]]]), {"level": np.array([[5.0]])}
    added = SlopedOffers(scenario).added(np.array([[30.0]]), *ends, state)
    found = clear(scenario, [30], 5, outputs(1, own=(22, 22)), added=added)
    assert found.dispatch.change[0, 0] == pytest.approx(-1.5)


def test_a_peak_rises_until_a_mw_more_costs_what_it_brings():
    """Charging gains 50 a MW, so the peak rises to where the odds of a last rise are even."""
    scenario = market(sg.Load(1, 1), sg.Storage(1, 100, 8), peak_price=100)
    [scale] = Observer(scenario).peak_scale
    even = 4.0  # MW
    terms = -np.log(0.1 + even / scale), 0, 0
    given = outputs(1, own=(60, 60), peak_terms=terms)
    found = clear(scenario, [10], 0, given, peak=np.array([[1.0]]))
    assert even - 8 / 2**6 <= found.dispatch.peak[0, 0] <= even
    assert found.dispatch.change[0, 0] == pytest.approx(found.dispatch.peak[0, 0] - 1)
    assert 50 <= found.peak_price[0, 0] <= 54


@pytest.mark.parametrize("rate", [2, 2.1, 8, 30])
def test_a_plan_values_each_mwh_at_the_price_for_which_it_sells(rate):
    """The dearest hour takes the first MWh, and what no hour can take is settled at 5."""
    scenario = market(sg.Storage(1, 8, 0, rate), settlement_price=5)
    prices = np.array([[[30.0, 90, 60]]])
    [[curve]] = PricePlan(Dispatcher(scenario))(prices, prices, np.array([3]))
    levels = np.linspace(0, 8, KNOTS)
    expected = np.array([90, 60, 30, 5])[np.minimum(levels // rate, 3).astype(int)]
    is_clear = np.abs(levels - rate * np.rint(levels / rate)) > 0.3
    assert curve[is_clear] == pytest.approx(expected[is_clear])
