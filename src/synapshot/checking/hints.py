"""What a failure comes from, where that is known, and the declaration that would accept it."""

import glob
import json
import math
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from synapshot.checking.sensitivity import Sensitivity
from synapshot.checking.statistical import chaos
from synapshot.checking.statistical.varying import STEP
from synapshot.checking.trials import Trials
from synapshot.comparing.arrays import sizes
from synapshot.comparing.differences import Cause, Difference, Suspects
from synapshot.comparing.rounding import typical_of
from synapshot.comparing.tolerance import Tolerance
from synapshot.libraries import registry
from synapshot.processes import rounding
from synapshot.project.layout import LEGACY
from synapshot.snapshots.model import Frozen

_AS_MUCH = 16  # rounding is random, so an error within this factor is of the same size
_QUICK = 10  # seconds of a call that is worth running again for a hint
_FEW_ROUNDINGS = 2.0**-44
_APART = 0.1  # of a typical value
_SMALL = 1e-5  # of a typical value: an error that a sound method could have


def explain(
    failures: list[Difference], trials: Trials, tolerance: Tolerance, only_floats: bool
) -> Iterator[str]:
    backend, snapshot = trials.swap.backend, trials.snapshot
    causes, sources = {failure.cause for failure in failures}, _port_sources(backend)
    advice = [a.advice for a in registry.loaded() if any(a.module.encode() in s for s in sources)]
    terms = exemptions(failures)
    if Cause.STREAM in causes:
        yield from (
            a.stream for a in advice if a.draws and any(re.search(a.draws, s) for s in sources)
        )
        yield "unless it is judged by distribution, a port must make the same draws as the unit"
        terms |= _statistical(failures)
    elif Cause.UNCHANGED in causes:
        yield "the port leaves it unchanged, where the unit updates it"
        yield from (a.unchanged for a in advice if a.unchanged)
    elif Cause.PRECISION in causes or (only_floats and _went_through_float32(failures)):
        terms["precision"] = min(
            f.name if f.cause is Cause.PRECISION else "float32" for f in failures
        )
        yield f"the port computes in {terms['precision']}"
        yield from filter(None, (a.precision() for a in advice))
    elif all(
        f.cause is Cause.EXACT and f.suspects and _picks_equals(f.suspects, snapshot.before)
        for f in failures
    ):
        yield (
            "these indices pick equal values: ties come in another order. "
            'Fix their order in the unit and its ports, as with kind="stable" or "mergesort"'
        )
    elif why := _diverges(failures, trials, tolerance):
        yield why
        terms |= _statistical(failures)
    elif only_floats:
        yield from _rounding(failures, trials, tolerance, terms)
    if (
        snapshot.context
        and backend == LEGACY
        and snapshot.context.machine not in ("", rounding.machine())
    ):
        yield f"it was recorded on a machine that rounds differently ({snapshot.context.machine})"
    if Cause.FOREIGN in causes:
        yield "return NumPy arrays, or if the callers can use tensors, add to pyproject.toml:"
        yield f"  [tool.synapshot.backends.{json.dumps(backend)}]\n  returns_tensors = true"
    if terms:
        yield declaration(backend, snapshot.unit, terms)


def _statistical(failures: list[Difference]) -> dict[str, object]:
    """With the precision, which what does not vary will still be held to."""
    lower = [failure.name for failure in failures if failure.cause is Cause.PRECISION]
    lower += ["float32"] * fits_float32(failures)
    return ({"precision": min(lower)} if lower else {}) | {"statistical": True}


def _diverges(failures: list[Difference], trials: Trials, tolerance: Tolerance) -> str | None:
    """Why no port but an exact copy could match, if the legacy unit shows that."""
    if tolerance.statistical or trials.swap.backend == LEGACY or not trials.small:
        return None
    if not (plain := trials.run()) or plain.seconds > _QUICK:
        return None
    if chaos.as_another_seed(failures, trials, tolerance):
        return "the port is as far off as another seed would be: it seems to make other draws"
    bounds = (f.suspects.bounds for f in failures if f.suspects and f.suspects.bounds)
    is_narrow = fits_float32(failures) or any(own.bits < 64 for own in bounds)
    if chaos.explained(failures, trials, tolerance, only=STEP if is_narrow else _FEW_ROUNDINGS):
        return (
            "the legacy unit moves as much when its inputs move by a rounding error. This case is "
            "chaotic or ill-conditioned: record a shorter one, or judge it by distribution"
        )
    return None


def fits_float32(differences: list[Difference]) -> bool:
    """Whether some float64 output of the port, unlike the unit's, holds only float32 values."""
    pairs = (d.suspects.pair for d in differences if d.suspects and d.suspects.bounds)
    with np.errstate(all="ignore"):
        return any(
            pair.expected.dtype == pair.actual.dtype == np.float64
            and not pair.is_output
            and (pair.actual.astype("f4") == pair.actual).all()
            and (pair.actual.astype("f2") != pair.actual).any()
            and (pair.expected.astype("f4") != pair.expected).any()
            for pair in pairs
        )


def exemptions(failures: list[Difference]) -> dict[str, object]:
    found = {
        key: list(dict.fromkeys(f.name for f in failures if f.cause is cause and f.name))
        for key, cause in (("scratch", Cause.NEW_ATTRIBUTE), ("ignore_output", Cause.OUTPUT))
    }
    return {
        key: [name.replace("[", "[[]") for name in names] for key, names in found.items() if names
    }


def declaration(backend: str, unit: str | None, terms: dict[str, object]) -> str:
    scope = {"backend": glob.escape(backend)} | ({"unit": glob.escape(unit)} if unit else {})
    lines = (
        f"  {key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in (scope | terms).items()
    )
    head = "if that is meant, add to pyproject.toml:\n  [[tool.synapshot.tolerances]]"
    return "\n".join([head, *lines, '  reason = "say why"'])


def _rounding(
    failures: list[Difference], trials: Trials, tolerance: Tolerance, terms: dict[str, object]
) -> Iterator[str]:
    left = {failure.where: failure.suspects for failure in failures if failure.suspects}
    moved = Sensitivity(trials).movement(left) if trials.small else {}
    small = all(
        s.error.max(initial=0) <= _SMALL * typical_of(s.pair.expected) for s in left.values()
    )
    known = moved.keys() == left.keys()
    ill = known and all(np.mean(moved[w] * _AS_MUCH >= s.error) > 0.75 for w, s in left.items())
    if ill:
        yield (
            "the legacy unit moves as much when only its rounding changes: this case is "
            "ill-conditioned, and cannot tell right from wrong. Record a shorter or steadier run"
        )
    elif known and not small and trials.swap.backend != LEGACY:
        yield "rounding does not move the legacy unit that far: look for a bug in the port"
    errors = np.concatenate([suspects.error for suspects in left.values()])
    apart = any(
        s.error.max(initial=0) > _APART * typical_of(s.pair.expected) for s in left.values()
    )
    if ill and apart:  # no tolerance that wide would mean anything
        if not tolerance.statistical and trials.swap.backend != LEGACY:
            terms |= _statistical(failures)
    elif (ill or small) and np.isfinite(errors).all():
        size = np.concatenate([sizes(suspects.expected) for suspects in left.values()])
        if earlier := tolerance.declared:  # this one takes its place
            terms |= {k: v for k in ("precision", "rtol", "atol") if (v := getattr(earlier, k))}
        if (errors <= _SMALL * size).all():
            terms["rtol"] = _rounded_up(float((errors / size).max()))
        else:
            terms["atol"] = _rounded_up(float(errors.max()))


def _rounded_up(error: float) -> float:
    return float(f"1e{math.ceil(math.log10(2 * error))}")


def _went_through_float32(failures: list[Difference]) -> bool:
    """Every wrong value is one that float32 can hold, and is as near as float32 comes."""
    with np.errstate(all="ignore"):
        return all(
            s.bounds
            and s.bounds.bits == 64
            and s.actual.dtype.kind == "f"
            and (s.error > 1e-9 * sizes(s.expected))[s.expected != 0].any()
            and (s.actual.astype("f4") == s.actual).all()
            and s.error.max() <= 1e-4 * max(sizes(s.expected).max(), typical_of(s.pair.expected))
            for s in filter(None, (failure.suspects for failure in failures))
        )


def _picks_equals(suspects: Suspects, before: Frozen) -> bool:
    expected, actual = suspects.pair.expected, suspects.pair.actual
    if expected.dtype.kind not in "iu" or len(np.unique(actual)) < len(np.unique(expected)) * (
        expected.ndim == 1
    ):
        return False
    for array in before.arrays:
        if array.ndim and array.dtype.kind in "fiu" and len(np.unique(array)) > 1:
            try:
                picked = [
                    np.take_along_axis(array, i, -1) if i.ndim == array.ndim else array.flat[i]
                    for i in (expected, actual)
                ]
            except (IndexError, ValueError):
                continue
            if np.array_equal(picked[0], picked[1]):
                return True
    return False


def _port_sources(backend: str) -> list[bytes]:
    modules = (
        m for n, m in list(sys.modules.items()) if f"{n}.".startswith(f"refactored.{backend}.")
    )
    return [Path(file).read_bytes() for m in modules if (file := getattr(m, "__file__", None))]
