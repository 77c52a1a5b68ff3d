"""Measure the figures in this folder again, and rewrite its pages."""

import argparse
import importlib
import json
import os

from profiles.studies import running
from synapshot.processes.environment import environment
from synapshot.project.layout import LEGACY
from synapshot.timing import machine

STUDIES = [
    "scale",
    "speed",
    "timings",
    "clock",
    "drafting",
    "distributions",
    "bottlenecks",
    "paper",
    "navigation",
    "cortex",
    "kernels",
    "chip",
    "harness",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m profiles", description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY[:PART]", help=", ".join(STUDIES))
    parser.add_argument("--pages-only", action="store_true", help="rewrite from the stored data")
    options = parser.parse_args()
    os.environ.update(environment(running.PROJECT, LEGACY))
    for folder in (running.FOLDER / "data", running.PICTURES):
        folder.mkdir(exist_ok=True)
    for name, _, only in (word.partition(":") for word in options.studies or STUDIES):
        if name not in STUDIES:
            parser.error(f"no study `{name}`. Choose from: {', '.join(STUDIES)}")
        study = importlib.import_module(f"profiles.studies.{name}")
        data = running.stored(name)
        for part, measure in {} if options.pages_only else study.PARTS.items():
            if only in ("", part):
                print(f"== {name}:{part}", flush=True)
                data |= {part: measure(), "machine": machine.describe()}
                text = json.dumps(running.rounded(data), separators=(",", ":"))
                (running.FOLDER / "data" / f"{name}.json").write_text(text + "\n")
        if study.PARTS.keys() - getattr(study, "LARGE", set()) <= data.keys():
            page = "\n\n".join([*study.page(data), running.footer(name, data["machine"])])
            (running.FOLDER / f"{name}.md").write_text(page + "\n")
