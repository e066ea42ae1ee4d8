"""`dc_opf` beyond MATPOWER's devices, and what it says when nothing is feasible."""

import pytest

import storagegym as sg


def test_renewables_markets_and_links_at_given_values():
    network = sg.Network(("a", "b"), links=[sg.Link("a", "b", 6, cost=1)])
    devices = [
        sg.Renewable("a", sg.Signal("wind", 10), name="wind"),
        sg.Market("b", 50, name="grid"),
        sg.Load("b", 10),
        sg.Storage("b", 10, 5),
    ]
    scenario = sg.Scenario(network, devices, {"wind": sg.Discrete([0, 1], [0.5, 0.5])}, period=0.25)
    found = sg.dc_opf(scenario, {"wind": 0.8})
    assert found.cost == pytest.approx(6 * 1 + 4 * 50)
    assert found.dispatch.to_dict() == pytest.approx({"wind": 6, "grid": 4})
    assert found.flows["a", "b"] == pytest.approx(6)
    assert found.prices.to_dict() == pytest.approx({"a": 0, "b": 50})
    with pytest.raises(sg.InputError, match="needs a number for 'wind'"):
        sg.dc_opf(scenario)


def test_one_bus_has_no_flows():
    found = sg.dc_opf(sg.Scenario(sg.Network(), [sg.Generator(1, 9, 5000), sg.Load(1, 2)]))
    assert (found.cost, len(found.flows)) == (10_000, 0)  # dearer than shedding, and still served


@pytest.mark.parametrize(
    ("lines", "message"),
    [([], "The island of bus 2 needs 5 MW"), ([sg.Line(1, 2, 0.1, 4)], "limits of the lines")],
)
def test_infeasibility_is_explained(lines, message):
    scenario = sg.Scenario(sg.Network((1, 2), lines), [sg.Generator(1, 9, 1), sg.Load(2, 5)])
    with pytest.raises(sg.InputError, match=message):
        sg.dc_opf(scenario)
