"""What pytest says after the cases. It works from their reports, which is all that xdist sends."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from synapshot.checking import unchecked
from synapshot.checking.runner import only_fell_back
from synapshot.checking.verdicts import CONSISTENT, PASSING
from synapshot.project.finding import find_project
from synapshot.project.layout import LEGACY
from synapshot.report import checks

Properties = dict[str, Any]


def problem(cases: list[Properties]) -> str | None:
    return only_fell_back((case["unit"], case["backend"], case["detail"]) for case in cases)


def lines(cases: list[Properties]) -> Iterator[str]:
    passed = (case for case in cases if case["verdict"] in PASSING)
    yield from checks.unchecked(
        (c["unit"], c["backend"], json.loads(c["unchecked"])) for c in passed
    )
    for case in cases:
        if case["verdict"] == CONSISTENT and case["drawn"]:
            yield f"{case['unit']} on {case['backend']} is consistent: {case['detail']}"
    for root in sorted({case["synapshot_root"] for case in cases}):
        backends = [LEGACY, *(project := find_project(Path(root))).backends()]
        yield from checks.gaps(list(unchecked.gaps(project, backends)), in_full=False)
        yield from checks.caveats(project, backends)
        if any(case["drawn"] for case in cases if case["synapshot_root"] == root):
            yield checks.drawn(project)
    yield from filter(None, [problem(cases)])
