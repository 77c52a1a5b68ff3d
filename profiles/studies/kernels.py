"""What the CUDA ports launch and move, counted on the virtual GPU."""

import functools
from collections.abc import Iterator
from typing import Any

from profiles.studies.running import PROJECT, table
from synapshot.processes.environment import without_gpu
from synapshot.processes.runs import Runs, discard
from synapshot.profiling import passes
from synapshot.project import targets
from synapshot.report.units import size

_BACKENDS = {"numba_cuda": "float64", "numba_cuda_f32": "float32"}
_CA3 = "legacy.hippocampus --no-subiculum"
# Each program's steps, and its command.
_PROGRAMS = {
    "Hippocampus, learning": (512, f"{_CA3} --epochs 1 --steps 512 --test-steps 0"),
    "Hippocampus, tracking": (512, f"{_CA3} --epochs 0 --test-steps 512"),
    "LISSOM, 24x24": (32, "legacy.lissom --size 24 --no-maps --presentations 32"),
    "Cog, competitive": (256, "legacy.cog --size 12 --rule competitive --steps 256"),
    "Basal ganglia, Gaussian, 64x64": (32, "legacy.basal_ganglia --size 64 --frames 32"),
}


def counted(backend: str) -> dict[str, Any]:
    found = {}
    for name, (_, command) in _PROGRAMS.items():
        (target,) = targets.resolve(PROJECT, ("-m", *command.split()), ())
        stage, job = (runs := Runs(PROJECT)).stage(), passes.Job(PROJECT, target, backend)
        try:
            done = runs.run(stage, without_gpu(PROJECT), passes.plain, job, True)
        finally:
            discard(stage)
        kernels = [
            vars(k) | {"uncoalesced": sum(s.wasted for s in k.uncoalesced)} for k in done.kernels
        ]
        found[name] = vars(done.counts) | {"kernels": kernels}
    return found


PARTS = {backend: functools.partial(counted, backend) for backend in _BACKENDS}


def page(data: dict[str, Any]) -> Iterator[str]:
    def rows() -> Iterator[list[Any]]:
        for name, (steps, _) in _PROGRAMS.items():
            for backend, precision in _BACKENDS.items():
                main, *_ = kernels = (run := data[backend][name])["kernels"]
                asked, wasted = (
                    sum(k[key] for k in kernels) for key in ("global_bytes", "uncoalesced")
                )
                yield [
                    *(name, precision, steps, run["launches"]),
                    *(
                        size(run["to_device_bytes"]),
                        size(run["to_host_bytes"]),
                        size(asked / steps),
                    ),
                    *(f"{wasted / asked:.0%}", main["registers"], f"{main['occupancy']:.0%}"),
                ]

    yield "# The CUDA kernels"
    yield (
        "These are counts from whole runs on the [virtual GPU](../docs/gpu.md), set-up included. "
        "**No kernel has run\non a real GPU, and none of this is a time.**"
    )
    head = "Launches | To the device | Back | Global memory a step | More, as uncoalesced"
    yield table(f"Model | Precision | Steps | {head} | Registers | Occupancy", rows())
    yield (
        "Global memory is what the threads ask for, before any cache. Registers are those that "
        "NVIDIA's assembler\ngives the kernel that does the most, for a Tesla T4. Occupancy is the "
        "most that they allow on that card.\nAn A100 holds twice the threads on as many registers, "
        "so it would be half as full or a little more.\nA small model has too few blocks to fill "
        "either."
    )
