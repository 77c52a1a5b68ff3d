"""A snapshot as a live call again."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from synapshot.calls import effects
from synapshot.calls.capture import Call
from synapshot.errors import UsageError
from synapshot.libraries import modes, streams
from synapshot.loading import ambient, loops
from synapshot.loading.shortening import running
from synapshot.project.names import Names
from synapshot.snapshots import known, nodes
from synapshot.snapshots.contents import contents, overwrite
from synapshot.snapshots.model import Frozen, Snapshot
from synapshot.snapshots.thaw import DAMAGE, thaw

_LARGEST_IN_PLACE = 2**28


@contextlib.contextmanager
def restored(snapshot: Snapshot, names: Names) -> Iterator[Call]:
    """A fresh copy of the recorded call. Globals and random streams are put back afterwards."""
    context = snapshot.context
    settings = context.modes if context else {}
    with (
        streams.kept(),
        modes.entered(settings),
        running.having(snapshot.limits),
        with_globals(snapshot, names) as (values, variables),
    ):
        try:
            streams.set_global_states(snapshot.random)
        except DAMAGE as error:
            raise UsageError(f"its random state is damaged ({error})") from None
        yield Call(
            names,
            {
                r.removeprefix("argument:"): v
                for r, v in values.items()
                if r.startswith("argument:")
            },
            snapshot.positional,
            variables,
            {root: value for root, value in values.items() if root.startswith("held:")},
            is_copy=True,
            folder=context.folder if context else None,
            files=context.files if context else {},
            knows_inputs=not snapshot.before.arrays,
            modes=settings,
            spent=context.spent if context else (),
            unheld=_remade_arguments(snapshot, names),
        )


def _remade_arguments(snapshot: Snapshot, names: Names) -> dict[str, Any]:
    """Of a loop, as loading the script has made them again."""
    remade = snapshot.context.remade if snapshot.context else ()
    if not remade or not (live := loops.of(names.find_own(snapshot.unit))):
        return {}
    return {n: live.scope[n] for n in remade if n in live.loop.arguments and n in live.scope}


@contextlib.contextmanager
def with_globals(
    snapshot: Snapshot, names: Names
) -> Iterator[tuple[dict[str, Any], list[ambient.Variable]]]:
    """A global that was one object all through the run is filled in place, so that a port which
    has imported it by name sees it. Beside a real run, its objects are never written to."""
    before, roots = snapshot.before, {*snapshot.before.roots, *snapshot.outcome.after.roots}
    variables = [ambient.variable(r, names) for r in sorted(roots) if r.startswith("global:")]
    saved, homes = [variable.get() for variable in variables], dict[int, Any]()
    rebound = snapshot.context.rebound if snapshot.context else ()
    for variable, home in [] if effects.is_real() else zip(variables, saved, strict=True):
        value = before.roots.get(variable.root)
        usable = variable.root not in rebound and not any(home is other for other in homes.values())
        if isinstance(value, nodes.Ref) and usable and _fits(before, value, home, names):
            homes.setdefault(value.index, home)
    earlier = [(home, contents(home)) for home in homes.values()]
    try:
        values = thaw(before, names, homes)
        for variable in variables:
            variable.set(values.get(variable.root, ambient.MISSING))
        yield values, variables
    finally:
        for home, held in earlier:
            overwrite(home, held)
        for variable, value in zip(variables, saved, strict=True):
            variable.set(value)


def _fits(frozen: Frozen, value: nodes.Ref, home: Any, names: Names) -> bool:
    match node := frozen.nodes[value.index]:
        case nodes.Array(layout=None, view=None, writeable=True, window=None, foreign=None) if (
            type(home) is np.ndarray
        ):
            array = frozen.arrays[node.array]
            plain = (
                home.flags.writeable and home.flags.c_contiguous and home.nbytes < _LARGEST_IN_PLACE
            )
            return plain and (home.shape, home.dtype) == (array.shape, array.dtype)
        case nodes.Generator() if streams.KINDS.get(type(home)) == node.name:
            is_numpys = isinstance(node.state, dict) and "bit_generator" in node.state
            return (
                not is_numpys or streams.state(home)["bit_generator"] == node.state["bit_generator"]
            )
        case nodes.Instance(
            base="list" | "dict" | "set" | "SimpleNamespace" | "Namespace", name=None, library=None
        ):
            return type(home) is (known.CONTAINERS | known.NAMESPACES)[node.base]
        case nodes.Instance(base="object", name=str(name)):
            return type(home) is names.find(name) and not hasattr(home, "__slots__")
    return False
