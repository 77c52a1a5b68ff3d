"""A profile under a notebook's cell. It has no script, so it shows wherever the notebook does."""

from collections import defaultdict
from typing import Any

from synapshot.report import page, text
from synapshot.report.units import duration


def bundle(profile: dict[str, Any]) -> dict[str, str]:
    work, start = (duration(profile[f"{part}_seconds"]) for part in ("steady", "startup"))
    head = f"{work} of work" + f" after {start} of start-up" * (profile["startup_seconds"] > 0.005)
    template = page.templates().get_template("cell.html")
    return {
        "text/plain": "\n".join(
            [head, *text.ranking(profile), text.indented(profile["conclusion"])]
        ),
        "text/html": template.render(p=profile, head=head, boxes=_boxes(profile["flame"])),
    }


def _boxes(nodes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each node with its place, as shares of the width. Parents come first."""
    boxes, used = list[dict[str, Any]](), defaultdict[int, float](float)
    for node in nodes:
        width, parent = node["seconds"] / (nodes[0]["seconds"] or 1), node["parent"]
        left, depth = 0.0, 0
        if parent is not None:
            left, depth = boxes[parent]["left"] + used[parent], boxes[parent]["depth"] + 1
            used[parent] += width
        boxes.append(node | {"left": left, "width": width, "depth": depth})
    return boxes
