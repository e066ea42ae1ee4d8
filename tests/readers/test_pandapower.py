"""The import from pandapower, on a stand-in with its tables and, if it is installed, on itself."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest

import storagegym as sg

LINE = {"length_km": 10.0, "r_ohm_per_km": 0.1, "c_nf_per_km": 10.0, "max_i_ka": 0.4}
TRAFO = {"vn_hv_kv": 110.0, "vn_lv_kv": 21.0, "sn_mva": 40.0, "vk_percent": 12.0}
TRAFO |= {"vkr_percent": 0.4, "pfe_kw": 30.0, "i0_percent": 0.8, "tap_neutral": 0}
TRAFO |= {"tap_min": -9, "tap_max": 9}
THREE = {"vn_hv_kv": 110.0, "vn_mv_kv": 20.0, "vn_lv_kv": 10.0, "pfe_kw": 35.0, "i0_percent": 0.9}
THREE |= {"sn_hv_mva": 63.0, "sn_mv_mva": 25.0, "sn_lv_mva": 38.0, "tap_neutral": 0}
THREE |= {"vk_hv_percent": 10.4, "vk_mv_percent": 9.0, "vk_lv_percent": 11.0}
THREE |= {"vkr_hv_percent": 0.28, "vkr_mv_percent": 0.32, "vkr_lv_percent": 0.35}
# fmt: off
ELEMENTS = {
    "bus": [{"vn_kv": kv} for kv in (110.0, 110.0, 110.0, 20.0, 20.0, 20.0, 10.0)]
    + [{"vn_kv": 110.0, "in_service": False}],
    "line": [
        LINE | {"from_bus": 0, "to_bus": 1, "x_ohm_per_km": 0.4, "max_loading_percent": 40.0},
        LINE | {"from_bus": 0, "to_bus": 2, "x_ohm_per_km": 0.6, "parallel": 2},
        LINE | {"from_bus": 1, "to_bus": 2, "x_ohm_per_km": 0.3},
        LINE | {"from_bus": 0, "to_bus": 1, "x_ohm_per_km": 0.1},
        LINE | {"from_bus": 0, "to_bus": 1, "x_ohm_per_km": 0.1, "in_service": False},
    ],
    "trafo": [
        TRAFO | {"hv_bus": 1, "lv_bus": 3, "tap_side": "lv", "tap_pos": 2, "tap_step_percent": 1.5,
                 "tap_step_degree": 30.0, "tap_changer_type": "Ratio"},
        TRAFO | {"hv_bus": 2, "lv_bus": 4, "tap_side": "hv", "tap_pos": -1, "tap_step_degree": 1.0,
                 "tap_changer_type": "Ideal"},
    ],
    "trafo3w": [
        THREE | {"hv_bus": 0, "mv_bus": 5, "lv_bus": 6, "tap_side": "mv", "tap_pos": 3,
                 "tap_step_percent": 1.2, "tap_changer_type": "Ratio"},
    ],
    "impedance": [{"from_bus": 4, "to_bus": 5, "rft_pu": 0.0, "xft_pu": 0.05, "sn_mva": 50.0}],
    "switch": [
        {"bus": 3, "element": 4, "et": "b", "closed": True},
        {"bus": 0, "element": 3, "et": "l", "closed": False},
    ],
    "ext_grid": [{"bus": 0}],
    "gen": [
        {"bus": 1, "p_mw": 0.0, "min_p_mw": 0.0, "max_p_mw": 80.0, "controllable": True},
        {"bus": 2, "p_mw": 4.0, "min_p_mw": 0.0, "max_p_mw": 50.0, "controllable": False},
    ],
    "sgen": [{"bus": 4, "p_mw": 6.0, "scaling": 0.5, "controllable": False}],
    "load": [
        {"bus": 1, "p_mw": 70.0, "controllable": False},
        {"bus": 4, "p_mw": 20.0, "scaling": 1.5, "controllable": False},
        {"bus": 6, "p_mw": 12.0, "controllable": False},
        {"bus": 7, "p_mw": 99.0, "controllable": False},
        {"bus": 2, "p_mw": 0.0, "min_p_mw": 0.0, "max_p_mw": 5.0, "controllable": True},
    ],
    "shunt": [{"bus": 2, "p_mw": 0.5, "q_mvar": 1.0, "step": 2, "max_step": 2}],
    "storage": [{"bus": 4, "p_mw": 0.0, "max_e_mwh": 8.0, "soc_percent": 25.0, "sn_mva": 2.0}],
    "poly_cost": [
        {"element": 0, "et": "ext_grid", "cp1_eur_per_mw": 20.0},
        {"element": 0, "et": "gen", "cp1_eur_per_mw": 45.0, "cp2_eur_per_mw2": 0.1, "cp0_eur": 7.0},
        {"element": 4, "et": "load", "cp1_eur_per_mw": -90.0},
    ],
}
# What pandapower 3.5.6's rundcopp gives for these elements.
COST = 2880.443953
PRICES = {0: 20.0, 1: 52.65544, 2: 36.41898, 3: 38.7371, 5: 35.16571, 6: 26.16937}
# fmt: on


def stand_in(**changes):
    tables = {name: pd.DataFrame(rows) for name, rows in (ELEMENTS | changes).items()}
    return tables | {"sn_mva": 10.0, "name": "mixed"}


def real(pp):
    net = pp.create_empty_network(sn_mva=10.0)
    from_parameters = {"line": "line", "trafo": "transformer", "trafo3w": "transformer3w"}
    for table, rows in ELEMENTS.items():
        name = f"{from_parameters[table]}_from_parameters" if table in from_parameters else table
        for row in rows:
            getattr(pp, f"create_{name}")(net, **row)
    return net


def test_a_mixed_network_has_pandapowers_cost_and_prices():
    scenario = sg.from_pandapower(stand_in())
    found = sg.dc_opf(scenario)
    assert found.cost == pytest.approx(COST, rel=1e-7)
    assert found.prices[list(PRICES)].tolist() == pytest.approx(list(PRICES.values()), rel=1e-5)
    assert found.flows.iloc[0] == pytest.approx(0.4 * 0.4 * 110 * math.sqrt(3))
    assert found.dispatch[["gen 1", "load 4"]].tolist() == [4, -5]
    assert scenario.network.buses == (0, 1, 2, 3, 5, 6, "trafo3w 0")
    assert scenario.notes == ("Merged 1 bus(es) across closed switches: 4 into 3.",)
    assert scenario.storages == (sg.Storage(3, 8, 2, 2, initial_level=2, name="storage 0"),)


def test_piecewise_costs():
    points = [[5, 30, 10.0], [30, 200, 15.0]]
    costs = [{"element": 0, "et": "gen", "power_type": "p", "points": points}]
    unit = sg.from_pandapower(stand_in(poly_cost=[], pwl_cost=costs)).of(sg.Generator)[0]
    assert unit.cost_points == ((5, 50), (30, 300), (200, 2850))


@pytest.mark.parametrize(
    ("controllable", "rate", "note"), [(False, 0.3, "rated power"), (True, 0, "Warning: ")]
)
def test_a_storage_with_a_limit_of_0(controllable, rate, note):
    row = {"bus": 1, "p_mw": 0.0, "sn_mva": 0.3, "max_e_mwh": 1, "min_p_mw": -0.2, "max_p_mw": 0.0}
    scenario = sg.from_pandapower(stand_in(storage=[row | {"controllable": controllable}]))
    assert (scenario.storages[0].charge_rate, scenario.storages[0].max_discharge) == (rate, 0.2)
    assert note in scenario.notes[0]
    assert "storage 0" in scenario.notes[0]


def test_two_external_grids_in_one_island_are_a_warning():
    notes = sg.from_pandapower(stand_in(ext_grid=[{"bus": 0}, {"bus": 2}], poly_cost=[])).notes
    assert notes[-1].startswith("Warning: The reference buses 0, 2 share an island")


def test_the_generators_can_be_left_out():
    names = [each.name for each in sg.from_pandapower(stand_in(), generators=False).devices]
    assert "sgen 0" in names
    assert not {"ext_grid 0", "gen 0", "gen 1"} & set(names)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dcline": [{"from_bus": 0, "to_bus": 1}]}, r"net.dcline 0 is not supported"),
        ({"trafo": [ELEMENTS["trafo"][0] | {"tap_dependency_table": True}]}, "net.trafo 0: tap"),
        ({"line": [ELEMENTS["line"][0] | {"x_ohm_per_km": 0}]}, "net.line 0: .*reactance"),
        ({"load": [{"bus": 1, "p_mw": np.nan}]}, "net.load 0: it lacks a value for 'p_mw'"),
        ({"storage": [{"bus": 1, "p_mw": 1.0}]}, "net.storage 0: .*'max_e_mwh'"),
        (
            {"poly_cost": [{"element": 4, "et": "load", "cp2_eur_per_mw2": 1}]},
            "net.load 4: .*negates",
        ),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(sg.InputError, match=message):
        sg.from_pandapower(stand_in(**changes))


@pytest.mark.parametrize("name", ["mixed", "elastic", "case30", "case118"])
def test_against_pandapower_itself(name):
    pp = pytest.importorskip("pandapower", reason="pandapower, which needs pandas 2, is absent")
    networks = pytest.importorskip("pandapower.networks")
    with warnings.catch_warnings(action="ignore"):
        net = getattr(networks, name)() if name.startswith("case") else real(pp)
        if name == "elastic":  # the load stops short of its limit, where it is worth the price
            net.poly_cost.loc[2, ["cp2_eur_per_mw2", "cp0_eur"]] = -9.0, 11.0
        found = sg.dc_opf(sg.from_pandapower(net))
        pp.rundcopp(net)
    assert found.cost == pytest.approx(net.res_cost, rel=1e-6)
    buses = [bus for bus in found.prices.index if bus in net.bus.index]
    assert found.prices[buses].tolist() == pytest.approx(
        net.res_bus.lam_p[buses].tolist(), rel=1e-4
    )
    flows = net.res_line.p_from_mw[: None if name.startswith("case") else 3].tolist()
    assert found.flows.iloc[: len(flows)].tolist() == pytest.approx(flows, abs=1e-3)


def test_cigres_storages_lack_a_capacity():
    networks = pytest.importorskip("pandapower.networks", reason="pandapower is absent")
    net = networks.create_cigre_network_mv(with_der="all")
    with pytest.raises(sg.InputError, match=r"net.storage 0: .*max_e_mwh"):
        sg.from_pandapower(net)
    net.storage["max_e_mwh"] = 1.0
    assert [each.charge_rate for each in sg.from_pandapower(net).storages] == [0.6, 0.2]
