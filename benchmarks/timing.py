"""Timing helpers. All data in the benchmarks is synthetic."""

import subprocess
import sys
import time
from collections.abc import Callable


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of several tries."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turn(first: Callable[[], object], second: Callable[[], object], repeats: int = 5) -> tuple[float, float]:
    """The best time of each, tried alternately so that a change in the machine's load falls on both."""
    times = [(seconds(first, 1), seconds(second, 1)) for _ in range(repeats)]
    return min(one for one, _ in times), min(other for _, other in times)


def command(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "screwloss", *map(str, arguments)], check=True, capture_output=True)


def report(what: str, value: float, unit: str, limit: float, *, at_least: bool = False) -> None:
    met = value >= limit if at_least else value <= limit
    target = f"{'at least' if at_least else 'at most'} {limit:g}"
    print(f"{what:<66}{value:8.2f} {unit:<3} {target:<14}{'met' if met else 'MISSED'}", flush=True)
