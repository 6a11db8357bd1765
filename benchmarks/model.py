import os

import numpy as np

import screwloss
from benchmarks.timing import command, report, seconds


def _predict(count: int, threads: int, machine: str = "n141") -> float:
    os.environ["SCREWLOSS_THREADS"] = str(threads)
    random = np.random.default_rng(0).uniform
    points = {"tip_speed [m/s]": random(10, 50, count), "pressure_ratio": random(4, 13, count)}
    if machine == "n-family":
        points["diameter [mm]"] = random(98, 231, count)
    assert not screwloss.predict(machine, points)["flags"].str.contains("not_converged").any()
    return seconds(lambda: screwloss.predict(machine, points))


def main() -> None:
    one_core = _predict(5000, 1)
    report("A converged point with all losses, one core", one_core / 5, "ms", 5)
    report("The same, each point a different size of n-family", _predict(1000, 1, "n-family"), "ms", 5)
    report("Speed-up on two cores", one_core / _predict(5000, 2), "x", 1.7, at_least=True)
    report("Time for 5,000 points over that for 500", one_core / _predict(500, 1), "x", 11)
    del os.environ["SCREWLOSS_THREADS"]
    report("A warm single-point predict command", seconds(lambda: command("predict", "--machine", "n141")), "s", 2)
