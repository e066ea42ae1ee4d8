"""Fill the cache with the kernels that most tests need."""

import storagegym as sg

for name, policy in (("Homes-v1", "mpc"), ("Star-v1", "omg"), ("Reliability-v1", "myopic")):
    sg.evaluate(name, policy, 1, horizon=3)
