"""One call, from its inputs to its outcome."""

import functools
import inspect
import os
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.calls import effects, holders
from synapshot.errors import Unstorable
from synapshot.libraries import streams
from synapshot.loading import ambient
from synapshot.loading.loader import Function, Loader
from synapshot.project.names import Names
from synapshot.snapshots.freeze import Keep, freeze, survey
from synapshot.snapshots.model import Context, Effects, Files, Frozen, Outcome, Snapshot


def uncopied(array: NDArray[Any]) -> NDArray[Any]:
    return array


@dataclass
class Call:
    """Live arguments and globals, about to be used."""

    names: Names
    arguments: dict[str, Any]
    positional: list[str]
    variables: list[ambient.Variable]
    held: dict[str, Any] = field(default_factory=dict)
    unstored: list[str] = field(default_factory=list)  # globals that are reached and left out
    is_copy: bool = False  # if so, its effects are contained
    folder: str | None = None
    files: Files = field(default_factory=dict)
    result: Any = None
    error: BaseException | None = None
    effects: Effects | None = None
    seconds: float = 0.0
    inputs: list[NDArray[Any]] = field(default_factory=list)
    positions: streams.Positions = field(default_factory=streams.Positions)
    is_twinned: bool = False  # if so, its inputs are known
    reach: ambient.Reach | None = None

    def __post_init__(self) -> None:
        if not self.is_twinned:
            self.inputs = freeze(self.roots(), self.names, uncopied).arrays
        self.args = [self.arguments[name] for name in self.positional]
        self.kwargs = {k: v for k, v in self.arguments.items() if k not in self.positional}

    @functools.cached_property
    def random(self) -> dict[str, Any]:
        return self.positions.of_globals()

    def roots(self) -> dict[str, Any]:
        return roots_of(self.arguments, self.variables) | self.held

    def run(self, function: Function) -> None:
        def action() -> None:
            start = perf_counter()
            try:
                self.result = function(*self.args, **self.kwargs)
            except (Exception, SystemExit) as error:
                self.error = error
            self.seconds = perf_counter() - start

        if self.is_copy:
            self.effects, self.files = effects.contained(action, self.files, self.folder)
        else:
            self.effects, self.files = effects.watched(action)

    def deliver(self) -> Any:
        """Give the caller what the function gave."""
        if self.error is None:
            return self.result
        self.inputs, self.held = [], {}  # the traceback keeps this call, which must hold nothing
        raise self.error

    def outcome(self, keep: Keep | None = None) -> Outcome:
        raises = None
        if self.error is not None:
            kind = type(self.error)
            name = self.names.name_of(kind) or f"{kind.__module__}:{kind.__qualname__}"
            raises = name.removeprefix("builtins:")
        # A caller that catches SystemExit, or the shell, sees its code.
        result = self.error.code if isinstance(self.error, SystemExit) else self.result
        moved = {k: v for k, v in streams.global_states().items() if v != self.random[k]}
        after = freeze({"result": result, **self.roots()}, self.names, keep, self.inputs)
        parts = self.result if isinstance(self.result, tuple | list) else [self.result]
        returned = [part for part in parts[:16] if isinstance(part, np.ndarray)]
        shared = any(np.may_share_memory(a, b) for a in returned for b in self.inputs)
        return Outcome(after, raises, moved, shared, self.effects)


def live_call(
    loader: Loader,
    function: Function,
    args: Any,
    kwargs: dict[str, Any],
    holders_known: bool = True,
) -> Call:
    positional = _positional_names(function, len(args), kwargs)
    arguments = dict(zip(positional, args, strict=True)) | kwargs
    names = loader.names
    code = [names.find(name) for name in survey(roots_of(arguments, []), names)[0].code_names()]
    variables, unstored = [], []
    for variable in (reach := ambient.reached_by([function, *code], loader)).variables:
        # A global such as an open log is left as it is. If the unit needs it, the snapshot
        # fails to reproduce itself, and is refused then.
        try:
            survey(roots_of({}, [variable]), names)
            variables.append(variable)
        except Unstorable:
            unstored.append(variable.root)
    held = holders.held_elsewhere(roots_of(arguments, variables), loader) if holders_known else {}
    return Call(
        names, arguments, positional, variables, held, unstored, folder=os.getcwd(), reach=reach
    )


def as_snapshot(
    unit: str, loader: Loader, call: Call, before: Frozen, outcome: Outcome
) -> Snapshot:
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
        context=Context(loader.file_of(unit) or "", call.folder or os.getcwd(), call.files, ""),
    )


def roots_of(arguments: dict[str, Any], variables: list[ambient.Variable]) -> dict[str, Any]:
    values = {f"argument:{name}": value for name, value in arguments.items()}
    values |= {variable.root: variable.get() for variable in variables}
    return {root: value for root, value in values.items() if value is not ambient.MISSING}


def _positional_names(function: Function, count: int, taken: dict[str, Any]) -> list[str]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        parameters = {}.values()
    known = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
    return [
        known[i] if i < len(known) and known[i] not in taken else f"args[{i}]" for i in range(count)
    ]
