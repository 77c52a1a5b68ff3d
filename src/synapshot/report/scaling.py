"""What timings at several sizes say about growth."""

import math
from typing import Any

import numpy as np

Rows = list[dict[str, Any]]


def growth_exponent(rows: Rows) -> float | None:
    """The slope of log time, per step, against log size."""
    timed = [row for row in rows if row["seconds"] and row["size"]]
    if len({row["size"] for row in timed}) < 2:
        return None
    sizes = [row["size"] for row in timed]
    return float(np.polyfit(np.log(sizes), np.log([per_step(row) for row in timed]), 1)[0])


def per_step(row: dict[str, Any]) -> float:
    return float(row["seconds"] / (row.get("steps") or 1))


def crossover(rows: Rows) -> str:
    """The size from which a port wins, interpolated between the sizes on either side."""
    points = sorted((row["size"], row["speedup"]) for row in rows if row["speedup"] and row["size"])
    if not points:
        return "-"
    losing = [index for index, (_, speedup) in enumerate(points) if speedup <= 1]
    if not losing:
        return f"every size, from {points[0][0]:,}"
    if losing[-1] == len(points) - 1:
        return f"no size up to {points[-1][0]:,}"
    (small, slow), (large, fast) = points[losing[-1]], points[losing[-1] + 1]
    return f"about {small * (large / small) ** (math.log(slow) / math.log(slow / fast)):,.0f}"
