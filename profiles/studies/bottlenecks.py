"""Where each model spends its time, before and after, and pictures of the report."""

import functools
import json
import shutil
from collections.abc import Iterator
from typing import Any

from profiles.studies.running import PICTURES, PROJECT, results, table
from synapshot.report import page as report
from synapshot.report.units import duration

# A fast port needs a longer run than its workload, or start-up would be all there is to see.
LONG_RUNS = {
    "hippocampus": "hippocampus --epochs 30",
    "lissom": "lissom --no-maps --presentations 4000",
    "cog": "cog --steps 40000",
    "basal-ganglia": "basal_ganglia --frames 4000",
}


def ranked(backend: str, target: str) -> dict[str, Any]:
    (found,) = results(f"synapshot profile --quick --backend {backend} --json JSON {target}")[
        "profiles"
    ]
    rows = [
        [row["share"], row["name"].removeprefix("legacy."), row["kernel"], row["kind"]]
        for row in found["bottlenecks"][:6]
    ]
    return {"rows": rows, **{key: found[key] for key in ("seconds", "command", "kinds", "stop")}}


def ranking(found: dict[str, Any]) -> str:
    return table(
        "Share | Where | Kind",
        (
            [f"{share:.0%}", f"`{name}`" + (f" > `{kernel}`" if kernel else ""), kind]
            for share, name, kernel, kind in found["rows"]
            if share >= 0.01
        ),
    )


def photograph() -> None:
    """The report of the four models, with the ports' flame graphs beside the legacy code's."""
    from playwright.sync_api import sync_playwright

    for path in PROJECT.scratch("report").glob("*/*.json"):
        found = json.loads(path.read_bytes())
        if found.get("rows", [found])[0]["workload"] not in LONG_RUNS:
            path.unlink()
    for name in LONG_RUNS:
        results(f"synapshot profile --quick --backend numba_cpu --json JSON {name}")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1366, "height": 800})
        tab.goto(report.write(PROJECT).as_uri())
        tab.wait_for_selector(".flame .slice")
        tab.screenshot(path=PICTURES / "report.png")
        for name in LONG_RUNS:
            section = tab.locator("section").filter(
                has=tab.get_by_role("heading", name=name, exact=True)
            )
            section.locator(".flames").screenshot(path=PICTURES / f"flames-{name}.png")


PARTS: dict[str, Any] = {
    **{name: functools.partial(ranked, "legacy", name) for name in LONG_RUNS},
    **{
        f"{name}-ported": functools.partial(ranked, "numba_cpu", f"-- -m legacy.{run}")
        for name, run in LONG_RUNS.items()
    },
    "pictures": photograph,
}


def page(data: dict[str, Any]) -> Iterator[str]:
    yield "# Bottlenecks"
    yield (
        "From `synapshot profile`. The flame graphs are of each model's workload, on both backends."
    )
    for name in LONG_RUNS:
        yield f"## {name}"
        yield f"![Flame graphs of {name}](pictures/flames-{name}.png)"
        for backend, found in (("legacy", data[name]), ("numba_cpu", data[f"{name}-ported"])):
            yield (
                f"`{' '.join(found['command'][1:])}` on `{backend}`, {duration(found['seconds'])}. "
                f"The report says to {'stop' if found['stop'] else 'go on'}."
            )
            yield ranking(found)
