"""One call, from its inputs to its outcome."""

import functools
import inspect
import os
import sys
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.calls import effects, holders, reaching
from synapshot.errors import Unstorable
from synapshot.libraries import modes, registry, streams
from synapshot.libraries.adapter import package_of
from synapshot.libraries.modes import Settings
from synapshot.loading import ambient, loops
from synapshot.loading.loader import Function, Loader
from synapshot.project.names import Names
from synapshot.snapshots import commands, nodes, placeholders
from synapshot.snapshots.freeze import Keep, differentiable, freeze
from synapshot.snapshots.model import Context, Effects, Files, Frozen, Outcome, Snapshot

_MOST_GRADIENTS = 4
_POOLS = ("multiprocessing", "multiprocess", "concurrent", "joblib", "queue")


def is_pool(value: object) -> bool:
    """Whether work can be handed to other threads or processes through it."""
    return package_of(value) in _POOLS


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
    unstored: dict[str, str] = field(default_factory=dict)  # globals that are left out, and why
    is_copy: bool = False  # if so, its effects are contained
    folder: str | None = None
    files: Files = field(default_factory=dict)
    result: Any = None
    error: BaseException | None = None
    effects: Effects | None = None
    seconds: float = 0.0
    inputs: list[NDArray[Any]] = field(default_factory=list)
    positions: streams.Positions = field(default_factory=streams.Positions)
    knows_inputs: bool = False  # if not, they are looked for
    reach: ambient.Reach | None = None
    modes: Settings = field(default_factory=dict)
    spent: tuple[str, ...] = ()  # arguments that nobody can look at afterwards
    # A loop's arguments that no snapshot can hold. It must be given those that it also assigns.
    unheld: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.sources: dict[str, Any] = {}  # of gradients
        if not self.knows_inputs:
            frozen = freeze(self.roots(), self.names, uncopied)
            self.inputs = frozen.arrays
            if self.is_copy and any(node.fields.get("requires_grad") for node in frozen.nodes):
                self.sources = differentiable(self.roots(), self.names)
        self.args = [self.arguments[name] for name in self.positional]
        self.kwargs = {k: v for k, v in self.arguments.items() if k not in self.positional}
        self.kwargs |= self.unheld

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

        def as_recorded() -> None:
            placeholders.touched.clear()
            with modes.entered(self.modes, isolated=True):
                action()
            self.error = next(iter(placeholders.touched), self.error)

        if self.is_copy:
            self.effects, self.files = effects.contained(as_recorded, self.files, self.folder)
        else:
            self.effects, self.files = effects.watched(action, self.uses_a_pool())

    def uses_a_pool(self) -> bool:
        return any(is_pool(self.left_out(root)) for root in self.unstored)

    def left_out(self, root: str) -> Any:
        """The live value of a root that is not stored."""
        name = root.rpartition(":")[2]
        return (
            self.unheld[name] if name in self.unheld else ambient.variable(root, self.names).get()
        )

    def deliver(self) -> Any:
        """Give the caller what the function gave."""
        if self.error is None:
            return self.result
        self.inputs, self.held = [], {}  # the traceback keeps this call, which must hold nothing
        raise self.error

    @functools.cached_property
    def gradients(self) -> dict[str, dict[str, Any]]:
        """What `backward` would make of the call. Only for a copy, whose inputs have no history."""
        outputs = (
            differentiable({"result": self.result, **self.roots()}, self.names)
            if self.sources
            else {}
        )
        found, known = {}, {id(source) for source in self.sources.values()}
        fresh = [(place, tensor) for place, tensor in outputs.items() if id(tensor) not in known]
        for place, tensor in fresh[:_MOST_GRADIENTS]:
            library = registry.tensors(package_of(tensor))
            if library and (each := library.gradients(tensor, [*self.sources.values()])):
                found[f"gradient:{place}"] = dict(zip(self.sources, each, strict=True))
        return found

    def outcome(self, keep: Keep | None = None) -> Outcome:
        raises = None
        if self.error is not None:
            kind = type(self.error)
            name = self.names.name_of(kind) or f"{kind.__module__}:{kind.__qualname__}"
            raises = name.removeprefix("builtins:")
        # A caller that catches SystemExit, or the shell, sees its code.
        result = self.error.code if isinstance(self.error, SystemExit) else self.result
        moved = {k: v for k, v in streams.global_states().items() if v != self.random.get(k, v)}
        roots = {"result": result, **self.roots()}
        for name in self.spent if self.error is None else ():
            roots.pop(f"argument:{name}", None)
        after = freeze(roots | self.gradients, self.names, keep, self.inputs)
        if isinstance(made := after.node(after.roots["result"]), nodes.Opaque):
            raise Unstorable(f"its result is {made.name}, which cannot be stored")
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
    positional = positional_names(function, len(args), kwargs)
    arguments = dict(zip(positional, args, strict=True)) | kwargs
    unstored, unheld, live = {}, {}, loops.of(function)
    for name in list(arguments) if live else ():  # as a global, a replay can make it again
        root = f"global:{loader.names.module_name(function.__module__)}:{name}"
        if why := reaching.opaque(root, arguments[name], loader):
            unstored[root], unheld[name] = why, arguments.pop(name)
    reached = reaching.globals_of(function, roots_of(arguments, []), loader)
    roots = roots_of(arguments, reached.variables)
    return Call(
        loader.names,
        arguments,
        positional,
        reached.variables,
        holders.held_elsewhere(roots, loader) if holders_known else {},
        unstored | reached.unstored,
        folder=os.getcwd(),
        knows_inputs=not reached.has_arrays,
        reach=reached.reach,
        modes=modes.current(),
        spent=tuple(live.spent) if live else (),
        unheld=unheld,
    )


def as_snapshot(
    unit: str, loader: Loader, call: Call, before: Frozen, outcome: Outcome
) -> Snapshot:
    names = call.names
    roots = [root.removeprefix("global:") for root in before.roots if root.startswith("global:")]
    mentioned = [unit, *roots, *before.code_names(), *outcome.after.code_names()]
    unstored = [root.split(":")[1:] for root in call.unstored]
    modules = {name.partition(":")[0] for name in mentioned} | {parts[0] for parts in unstored}
    script = loader.script if names.script in modules else None
    context = Context(
        file=loader.file_of(unit) or "",
        folder=call.folder or os.getcwd(),
        files=call.files,
        machine="",
        program=names.project.shown(script.path) if script else "",
        argv=tuple(map(str, sys.argv)),
        modes=call.modes,
        remade=tuple(sorted(p[1] for p in unstored if p[0] == names.script and len(p) == 2)),
        spent=call.spent,
        command=loader.target and commands.of(names.project, loader.target),
    )
    return Snapshot(
        unit=unit,
        paths=[folder.relative_to(names.project.root).as_posix() for folder in names.folders()],
        scripts=[script.name] if script else [],
        positional=call.positional,
        before=before,
        random={name: call.random[name] for name in outcome.random},
        outcome=outcome,
        context=context,
    )


def roots_of(arguments: dict[str, Any], variables: list[ambient.Variable]) -> dict[str, Any]:
    values = {f"argument:{name}": value for name, value in arguments.items()}
    values |= {variable.root: variable.get() for variable in variables}
    return {root: value for root, value in values.items() if value is not ambient.MISSING}


def positional_names(function: Function, count: int, taken: dict[str, Any]) -> list[str]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        parameters = {}.values()
    known = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
    return [
        known[i] if i < len(known) and known[i] not in taken else f"args[{i}]" for i in range(count)
    ]
