"""Train at two of Texas's pricing points, and test at others. Needs the extra `train`."""

import tempfile

import storagegym as sg

HOME = "HB_HOUSTON,HB_NORTH"
TESTS = {"the same points": HOME, "the west": "HB_WEST,LZ_WEST", "the Panhandle": "HB_PAN"}

with tempfile.TemporaryDirectory() as folder:
    sg.train("Texas-v1", folder, recipe={"steps": 100_000}, points=HOME)  # on 2021
    for name, points in TESTS.items():  # on 2022
        sites = {"points": HOME, "test_points": points}
        idle, best = sg.evaluate("Texas-v1", "idle", **sites), sg.clairvoyant("Texas-v1", **sites)
        score = sg.evaluate("Texas-v1", folder, **sites).score(idle, best)
        print(f"Score at {name}: {score:.2f}")
