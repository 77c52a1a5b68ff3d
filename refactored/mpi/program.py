"""What the MPI programs share: their options, and failing as one."""

import argparse
import resource
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

from legacy.support import pictures, program
from refactored.mpi.checkpoint import Checkpoint, latest
from refactored.mpi.world import RANK, RANKS, WORLD, abort


def share_of_this_machine() -> float:
    return WORLD.Split_type(MPI.COMM_TYPE_SHARED).Get_size() / RANKS


def resumed(options: argparse.Namespace, model: str, fixed: tuple[str, ...]) -> Checkpoint | None:
    """The checkpoint to go on from, if there is one. The `fixed` options must be as they were."""
    # A shared folder may show one rank a new file later than another, so only the first looks.
    index = latest(options.checkpoint) if options.checkpoint and RANK == 0 else None
    if (index := WORLD.bcast(index)) is None:
        return None
    found = Checkpoint(options.checkpoint, model, index)
    given = settings(options, fixed)
    if found.facts.get("fingerprint") and given.get("fingerprint"):
        if found.facts["fingerprint"] != given["fingerprint"]:
            raise program.BadInput(
                f"{options.checkpoint} was made with other pictures than those in {options.images}"
            )
        given["images"] = found.facts["images"]  # the folder may have been renamed
    # An option that the checkpoint does not name was at its default.
    defaults = getattr(options, "defaults", {})
    stored = {name: found.facts.get(name, defaults.get(name)) for name in fixed}
    program.require_same(options.checkpoint, stored, given)
    return found


def settings(options: argparse.Namespace, fixed: tuple[str, ...]) -> dict[str, Any]:
    values = {name: getattr(options, name, None) for name in fixed}
    if folder := values.get("images"):
        values |= {"images": folder.resolve().name, "fingerprint": pictures.fingerprint(folder)}
    return values


def start(
    parser: argparse.ArgumentParser, job: Callable[[argparse.Namespace], dict[str, Any]]
) -> None:
    parser.add_argument(
        "--checkpoint", type=Path, metavar="DIR", help="save here, and resume from what is here"
    )
    options = program.parse(parser)
    options.defaults = vars(parser.parse_args([]))
    try:
        program.require_writable(options.checkpoint, folder=True)
        program.require_writable(options.json)
        results = job(options)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peaks = WORLD.allgather(peak * (1 if sys.platform == "darwin" else 1024))
        if RANK == 0:
            program.report({"ranks": RANKS, **results, "peak_bytes": max(peaks)}, options.json)
    except (program.BadInput, OSError, MemoryError) as error:
        abort(str(error), 2)
    except KeyboardInterrupt:
        abort("interrupted. The last checkpoint is whole", 130)
    except Exception:
        abort(traceback.format_exc())
