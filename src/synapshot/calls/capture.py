"""Capturing one live call, and playing one back."""

import contextlib
import inspect
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.errors import Unstorable, UsageError
from synapshot.libraries import streams
from synapshot.loading import ambient
from synapshot.loading.loader import Function, Loader
from synapshot.project.names import Names
from synapshot.snapshots.freeze import Keep, freeze
from synapshot.snapshots.model import Frozen, Outcome, Snapshot
from synapshot.snapshots.thaw import DAMAGE, thaw


def uncopied(array: NDArray[Any]) -> NDArray[Any]:
    return array


@dataclass
class Call:
    """Live arguments and globals, about to be used."""

    names: Names
    arguments: dict[str, Any]
    positional: list[str]
    variables: list[ambient.Variable]
    result: Any = None
    error: BaseException | None = None
    inputs: list[NDArray[Any]] = field(init=False)
    random: dict[str, Any] = field(init=False)

    def __post_init__(self) -> None:
        self.inputs = freeze(self.roots(), self.names, uncopied).arrays
        self.random = streams.global_states()
        self.args = [self.arguments[name] for name in self.positional]
        self.kwargs = {k: v for k, v in self.arguments.items() if k not in self.positional}

    def roots(self) -> dict[str, Any]:
        values = {f"argument:{name}": value for name, value in self.arguments.items()}
        values |= {variable.root: variable.get() for variable in self.variables}
        return {root: value for root, value in values.items() if value is not ambient.MISSING}

    def run(self, function: Function) -> None:
        try:
            self.result = function(*self.args, **self.kwargs)
        except (Exception, SystemExit) as error:
            self.error = error

    def deliver(self) -> Any:
        """Give the caller what the function gave."""
        if self.error is not None:
            raise self.error
        return self.result

    def outcome(self, keep: Keep | None = None) -> Outcome:
        if self.error is not None:
            kind = type(self.error)
            name = self.names.name_of(kind) or f"{kind.__module__}:{kind.__qualname__}"
            return Outcome(Frozen({}, [], []), name.removeprefix("builtins:"), {}, False)
        moved = {k: v for k, v in streams.global_states().items() if v != self.random[k]}
        after = freeze({"result": self.result, **self.roots()}, self.names, keep)
        parts = self.result if isinstance(self.result, tuple | list) else [self.result]
        returned = [part for part in parts[:16] if isinstance(part, np.ndarray)]
        shared = any(np.may_share_memory(a, b) for a in returned for b in self.inputs)
        return Outcome(after, None, moved, shared)


def live_call(loader: Loader, function: Function, args: Any, kwargs: dict[str, Any]) -> Call:
    positional = _positional_names(function, len(args), kwargs)
    arguments = dict(zip(positional, args, strict=True)) | kwargs
    names = loader.names
    shape = freeze({f"argument:{k}": v for k, v in arguments.items()}, names, uncopied)
    code = [names.find(name) for name in shape.code_names()]
    variables = []
    for variable in ambient.reached_by([function, *code], loader):
        # A global such as an open log is left as it is. If the unit needs it, the snapshot
        # fails to reproduce itself, and is refused then.
        with contextlib.suppress(Unstorable):
            if (value := variable.get()) is not ambient.MISSING:
                freeze({variable.root: value}, names, uncopied)
            variables.append(variable)
    return Call(names, arguments, positional, variables)


def as_snapshot(unit: str, call: Call, before: Frozen, outcome: Outcome) -> Snapshot:
    names = call.names
    roots = [root.removeprefix("global:") for root in before.roots if root.startswith("global:")]
    mentioned = [unit, *roots, *before.code_names(), *outcome.after.code_names()]
    modules = {name.partition(":")[0] for name in mentioned}
    return Snapshot(
        unit=unit,
        paths=[folder.relative_to(names.project.root).as_posix() for folder in names.folders()],
        scripts=[name for name in modules if name == names.script],
        positional=call.positional,
        before=before,
        random={name: call.random[name] for name in outcome.random},
        outcome=outcome,
    )


@contextlib.contextmanager
def restored(snapshot: Snapshot, names: Names) -> Iterator[Call]:
    """A fresh copy of the recorded call. Globals and random streams are put back afterwards."""
    values = thaw(snapshot.before, names)
    roots = values.keys() | snapshot.outcome.after.roots.keys()
    variables = [ambient.variable(r, names) for r in sorted(roots) if r.startswith("global:")]
    saved, saved_random = [variable.get() for variable in variables], streams.global_states()
    arguments = {
        root.removeprefix("argument:"): value
        for root, value in values.items()
        if root.startswith("argument:")
    }
    try:
        for variable in variables:
            variable.set(values.get(variable.root, ambient.MISSING))
        try:
            streams.set_global_states(snapshot.random)
        except DAMAGE as error:
            raise UsageError(f"its random state is damaged ({error})") from None
        yield Call(names, arguments, snapshot.positional, variables)
    finally:
        streams.set_global_states(saved_random)
        for variable, value in zip(variables, saved, strict=True):
            variable.set(value)


def _positional_names(function: Function, count: int, taken: dict[str, Any]) -> list[str]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        parameters = {}.values()
    known = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
    return [
        known[i] if i < len(known) and known[i] not in taken else f"args[{i}]" for i in range(count)
    ]
