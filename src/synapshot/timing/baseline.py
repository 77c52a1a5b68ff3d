"""Failing when a speed-up falls. Ratios are compared, since seconds change with the machine."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from synapshot.errors import UsageError
from synapshot.project.layout import LEGACY

LEAST_NOISE = 0.2  # repeats within one run understate how much two runs differ
_MOST_NOISE = 0.6
Rows = list[dict[str, Any]]


def read(path: Path) -> Rows:
    try:
        rows: Rows = json.loads(path.read_bytes())["rows"]
        for row in rows:
            hash(_key(row))
            row["speedup"], row["spread"] = (
                float(row["speedup"] or 0),
                float(row.get("spread") or 0),
            )
    except OSError as error:
        raise UsageError(f"cannot read the baseline {path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError):
        raise UsageError(f"{path} is not a baseline. Write one with --save-baseline.") from None
    return rows


def regressions(baseline: Rows, rows: Rows, backends: list[str]) -> Iterator[str]:
    before, now = {_key(row): row for row in baseline}, {_key(row): row for row in rows}
    shared = [
        key
        for key, row in before.items()
        if row["speedup"] and key[2] in backends and (*key[:2], LEGACY, None) in now
    ]
    if not shared:
        yield "the baseline has no speed-up for these workloads, sizes and backends"
    for key in shared:
        runs = [run.get(k, {}) for run in (before, now) for k in (key, (*key[:2], LEGACY, None))]
        spread = sum((run.get("spread") or 0) ** 2 for run in runs) ** 0.5
        noise = min(_MOST_NOISE, max(LEAST_NOISE, spread))
        old, new = before[key]["speedup"], now.get(key, {}).get("speedup")
        name = f"{key[0]}{'' if key[1] is None else f' at size {key[1]}'} on {key[2]}"
        if new is None:
            yield f"{name} was {old:.3g}x, and now has no verified speed-up"
        elif new < old * (1 - noise):
            yield f"{name} fell from {old:.3g}x to {new:.3g}x, more than the noise of {noise:.0%}"


def _key(row: dict[str, Any]) -> tuple[str, int | None, str, int | None]:
    return row["workload"], row["size"], row["backend"], row.get("ranks")
