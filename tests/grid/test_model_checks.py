import math

import pytest

import storagegym as sg

NAN = math.nan


def scenario(*devices, lines=(), buses=(1, 2), **settings):
    disturbances = {"price": sg.Gaussian(30, 10), "other": sg.Gaussian(30, 1)}
    return sg.Scenario(sg.Network(buses, lines), devices, disturbances, **settings)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sg.Storage(1, NAN, 1, name="a"), "Storage 'a' at bus 1: capacity is NaN"),
        (lambda: sg.Storage(1, 5, -1), "charge_rate must be at least 0"),
        (lambda: sg.Storage(1, 5, 1, min_level=6), "capacity must be at least 6"),
        (lambda: sg.Storage(1, 5, 1, retention=1.1), "retention must be at most 1"),
        (lambda: sg.Storage(1, 5, 1, charge_efficiency=0), "charge_efficiency must be above 0"),
        (lambda: sg.Storage(1, 5, 1, initial_level=7), "initial_level must be at most 5"),
        (lambda: sg.Storage(1, "5", 1), "capacity must be a number"),
        (
            lambda: scenario(sg.Storage(1, 100, 1, min_level=50, retention=0.9)),
            "charge_rate is 1, but holding the level at min_level .* takes 5 MW",
        ),
        (
            lambda: scenario(sg.Storage(1, -50, 9, 1, min_level=-99, retention=0.9)),
            "discharge_rate is 1, but holding the level at capacity",
        ),
        (lambda: sg.Generator(2, quadratic_cost=-1), "bus 2: quadratic_cost .* not convex"),
        (lambda: sg.Generator(2, cost_points=[(0, 0), (1, 9), (2, 10)]), "cost_points .* convex"),
        (lambda: sg.Market(1, 9, buy_steps=[(1, 5), (2, 1)]), "buy_steps .* not convex"),
        (lambda: scenario(sg.Market(1, 10, 11)), "sell_price can be above buy_price"),
        (
            lambda: scenario(sg.Market(1, sg.Signal("price"), sg.Signal("other"))),
            "sell_price can be above buy_price",
        ),
        (
            lambda: scenario(sg.Market(1, sell_price=20), sg.Generator(1, cost=10)),
            "nothing limits the trade",
        ),
        (lambda: scenario(sg.Load(3, 1.0)), "Load at bus 3: bus 3 is unknown"),
        (lambda: scenario(sg.Load(1, sg.Signal("prize"))), "demand of Load .* mean 'price'"),
        (lambda: scenario(sg.Renewable(1, sg.Signal("price"))), "available can fall to -30"),
        (lambda: scenario(lines=[sg.Line(1, 9)]), "Line 1-9: target 9 is unknown"),
        (lambda: sg.Line(1, 2, reactance=0), "reactance must not be 0"),
        (lambda: sg.Link(1, 2, 5, quadratic_cost=-1), "not convex"),
        (lambda: scenario(buses=(1, 1)), "names 1 twice"),
        (lambda: scenario(period=0.7), "period must divide 24"),
        (lambda: sg.Recorded([1, NAN]), r"values\[1\] is NaN"),
        (lambda: sg.Discrete([1, 2], [0.5, 0.6]), "must sum to 1"),
        (lambda: sg.Gaussian([1, 2], 1), "mean has shape"),
        (lambda: sg.make_scenario("Star-v0", capacty=1), "mean 'capacity'.*Known:.*horizon"),
        (lambda: sg.make_scenario("Stars-v0"), "mean 'Star-v0'"),
    ],
)
def test_bad_input_names_the_place_and_the_field(build, message):
    with pytest.raises(sg.InputError, match=message):
        build()
