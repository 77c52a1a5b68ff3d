"""Where each model spends its time, before and after, and a picture of the report."""

import functools
import linecache
import shutil
from collections.abc import Iterator
from typing import Any

from profiles.studies.running import PICTURES, PROJECT, results, table
from synapshot.report import page as report
from synapshot.report import text
from synapshot.report.units import duration

# A port would finish the legacy code's short workloads before its start-up was over.
LONG_RUNS = {
    "hippocampus": "hippocampus",
    "lissom": "lissom-long",
    "cog": "cog-long",
    "basal-ganglia": "basal-ganglia-long",
}
LARGER = {
    "hippocampus, 4,000 cells": "hippocampus --size 4000",
    "sparse hippocampus, 32,000 cells": "hippocampus-sparse --size 32000",
}
_KEPT = "steady_seconds startup_seconds command steady_kinds transfers conclusion"


def ranked(backend: str, target: str) -> dict[str, Any]:
    (found,) = results(f"synapshot profile --quick --backend {backend} --json JSON {target}")[
        "profiles"
    ]
    steady = [row for row in found["bottlenecks"] if row["steady_share"]]
    rows = [
        [row["steady_share"], row["name"].removeprefix("legacy."), row["kernel"], row["kind"]]
        for row in steady[:6]
    ]
    loops = [
        [row["steady_share"] * loop["share"], _place(loop), text.loop(loop)]
        for row in steady
        for loop in row["hot_loops"]
    ]
    lines = [
        [row["steady_share"] * line["share"], _place(line), _source(line)]
        for row in steady
        for line in row["hot_lines"] * bool(row["hot_loops"])
    ]
    inside = {"loops": sorted(loops, reverse=True)[:3], "lines": sorted(lines, reverse=True)[:3]}
    return {"rows": rows, **inside, **{key: found[key] for key in _KEPT.split()}}


def _place(found: dict[str, Any]) -> str:
    return f"{found['file'].removeprefix('refactored/numba_cpu/')}:{found['line']}"


def _source(line: dict[str, Any]) -> str:
    return linecache.getline(str(PROJECT.root / line["file"]), line["line"]).strip()


def ranking(found: dict[str, Any]) -> str:
    return table(
        "Share | Where | Kind",
        (
            [f"{share:.0%}", f"`{name}`" + (f" > `{kernel}`" if kernel else ""), kind]
            for share, name, kernel, kind in found["rows"]
            if share >= 0.01
        ),
    )


def inside(found: dict[str, Any]) -> str:
    rows = [[share, f"loop at `{place}`", said] for share, place, said in found["loops"]]
    rows += [
        [share, f"line `{place}`", "`" + source.replace("|", r"\|") + "`"]
        for share, place, source in found["lines"]
    ]
    return table("Share | Inside the kernels | Found", ([f"{r[0]:.0%}", *r[1:]] for r in rows))


def photograph() -> None:
    """The report of the hippocampus, with the ports' flame graphs beside the legacy code's."""
    from playwright.sync_api import sync_playwright

    shutil.rmtree(PROJECT.scratch("report"))
    results(
        "synapshot profile --quick --backend legacy --backend numba_cpu --json JSON hippocampus"
    )
    results("synapshot compare --backend numba_cpu --repeats 1 --json JSON hippocampus")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1366, "height": 800})
        tab.goto(report.write(PROJECT).as_uri())
        tab.wait_for_selector(".flame .slice")
        tab.screenshot(path=PICTURES / "report.png")


PARTS: dict[str, Any] = {
    **{name: functools.partial(ranked, "legacy", name) for name in LONG_RUNS},
    **{
        f"{name}-ported": functools.partial(ranked, "numba_cpu", target)
        for name, target in (LONG_RUNS | LARGER).items()
    },
    "pictures": photograph,
}
LARGE = {part for part in PARTS if part.endswith("-ported")}  # the page is written without these


def page(data: dict[str, Any]) -> Iterator[str]:
    yield "# Bottlenecks"
    yield (
        "From `synapshot profile --quick`. Shares are of the work that follows start-up. Loops and "
        "lines are the `hot_loops` and `hot_lines` of `refactored/numba_cpu/`. The threads have "
        "equal work, and [their shares](../docs/profiling.md#inside-kernels) are rough."
    )
    if missing := [f"`{part}`" for part in PARTS if part not in data]:
        yield f"Not measured here: {', '.join(missing)}."
    for name in (name for name in LONG_RUNS | LARGER if {name, f"{name}-ported"} & set(data)):
        yield f"## {name}"
        for backend, found in (
            ("legacy", data.get(name)),
            ("numba_cpu", data.get(f"{name}-ported")),
        ):
            if found:
                work, start = (duration(found[f"{key}_seconds"]) for key in ("steady", "startup"))
                yield (
                    f"`{' '.join(found['command'][1:])}` on `{backend}`: {work} of work after "
                    f"{start} of start-up."
                )
                yield ranking(found)
                yield from [inside(found)] * bool(found["loops"])
