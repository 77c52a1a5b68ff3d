"""The emulated SCAMP-3 beside Tables 1 and 2 of Barr et al."""

import functools
from collections.abc import Iterator
from typing import Any

from characterization.chip_study import agreement
from legacy.basal_ganglia.state import sheet_parameters
from profiles.studies.running import stored, table
from refactored.scamp.basal_ganglia.network import run_on
from refactored.scamp.basal_ganglia.program import frame_program
from refactored.scamp.machine import Chip, Errors
from refactored.scamp.machine.instructions import CYCLE_SECONDS, WATTS
from synapshot.report.units import duration

# The paper's RMS error, and its chip's and workstation's milliseconds of computation a frame.
PUBLISHED = {"One-to-one": (0.015, 2.399, 1.268), "Gaussian": (0.011, 2.416, 67.957)}
FACTORS, _SHORT = (0, 0.5, 2, 4), 100
_FRAMES_A_CALL = 256  # of a sheet that is 128 wide


def measured(gaussian: bool) -> dict[str, Any]:
    def run(weights: str, factor: float, frames: int) -> dict[str, float]:
        program = frame_program(sheet_parameters(weights, gaussian))
        model = functools.partial(run_on, Chip(Errors().scaled(factor)), program)
        found = agreement(model, sheet_parameters("original", gaussian), frames)
        return vars(found) | {"cycles": program.cycles}

    errors = [run("original", factor, _SHORT)["rms"] for factor in FACTORS]
    return {"original": run("original", 1, 1000), "chip": run("chip", 1, 250), "errors": errors}


PARTS = {name: functools.partial(measured, name == "Gaussian") for name in PUBLISHED}


def page(data: dict[str, Any]) -> Iterator[str]:
    yield "# The basal ganglia on the emulated SCAMP-3"
    yield "Nothing here ran on a chip. Time and energy are cycles times 800 ns, at 250 mW."
    yield "## Table 1: agreement with the workstation model"
    yield (
        "RMS error of the output, after one gain and offset that were fitted on 100 other frames. "
        "The workstation always has the original weights. The chip runs 1,000 frames with those, "
        "and 250 with the paper's coarser ones: -0.5 from GPe to GPi, and no dopamine. "
        "In a tie the workstation brings two patches to 0, and either counts as the same patch."
    )
    yield table(
        "Connectivity | Published | Chip's weights | RMS error | "
        "Same patch selected | Ties | Gain | Offset",
        (
            [
                name,
                PUBLISHED[name][0],
                label,
                f"{r['rms']:.4f}",
                f"{r['same_patch']:.0%}",
                f"{r['ties']:.0%}",
                f"{r['gain']:.3f}",
                f"{r['offset']:.4f}",
            ]
            for name in PUBLISHED
            for label, r in (
                ("original", data[name]["original"]),
                ("the paper's", data[name]["chip"]),
            )
        ),
    )
    yield f"The sizes of the errors are assumptions. With all of them scaled, over {_SHORT} frames:"
    yield table(
        " | ".join(["Connectivity", *(f"{factor}x" for factor in FACTORS)]),
        ([name, *(f"{rms:.4f}" for rms in data[name]["errors"])] for name in PUBLISHED),
    )
    yield "## Table 2: the cost of one frame"
    rows: list[list[Any]] = []
    timings = stored("timings")
    for name, workload in zip(
        PUBLISHED, ("basal-ganglia-one-to-one", "basal-ganglia-long"), strict=True
    ):
        (_, chip, workstation), cycles = PUBLISHED[name], data[name]["original"]["cycles"]
        seconds = cycles * CYCLE_SECONDS
        rows += [
            [name, "published chip", 2996, f"{chip} ms", f"{chip * WATTS * 1e3:.0f} uJ"],
            [
                name,
                "our program, modelled",
                cycles,
                duration(seconds),
                f"{seconds * WATTS * 1e6:.0f} uJ",
            ],
            [
                name,
                "published workstation, at 95 W",
                "-",
                f"{workstation} ms",
                f"{workstation * 0.095:.2g} J",
            ],
            *(
                [
                    name,
                    f"`{row['backend']}`, measured",
                    "-",
                    duration(
                        row["seconds"] / (row["steps"] or row["calls_timed"] * _FRAMES_A_CALL)
                    ),
                    "-",
                ]
                for row in timings.get(f"{workload}-128", [])
            ),
        ]
    yield table("Connectivity | Machine | Cycles | Time | Energy", rows)
    yield (
        "The paper's table sets one frame of the chip against 1,000 of the workstation, which is "
        "where its five orders of magnitude come from. Frame for frame, as here, its chip is 28 "
        "times faster with Gaussians, and 1.9 times slower "
        "one-to-one. The paper accounts for 51 of "
        "its 2,996 cycles. Ours count one for each instruction, the global sum included, and none "
        "for exposure or read-out."
    )
