"""Running one snapshot again and again, with other seeds or with its inputs moved."""

import contextlib
import dataclasses
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from synapshot.calls.capture import Call
from synapshot.calls.restore import restored
from synapshot.checking import disturbing
from synapshot.checking.trials import Trials
from synapshot.comparing.statistics.reading import is_seed, name_in
from synapshot.comparing.statistics.survey import Run
from synapshot.comparing.walk import entries
from synapshot.libraries import registry, streams
from synapshot.loading.loader import Function
from synapshot.processes import jobs
from synapshot.snapshots import nodes
from synapshot.snapshots.model import Frozen
from synapshot.snapshots.nodes import Ref, Value

# Far more than float32's own rounding, which would otherwise add to the spread of a port's runs.
STEP = 2.0**-16


def _is_round(number: float) -> bool:
    """Such as a time step, which must go on dividing the duration exactly."""
    return float(f"{number:.5g}") == number


@dataclass(frozen=True)
class Nudge:
    reach: disturbing.Reach
    spared: disturbing.Spared = lambda number: False
    with_globals: bool = False
    spares_arrays: bool = False  # their round numbers, which may tie with a threshold

    def inputs(self, frozen: Frozen, step: float, seed: int) -> Frozen:
        move = disturbing.nudged if self.with_globals else disturbing.arguments_nudged
        moved = move(frozen, step, self.reach, seed, self.spared)
        if self.spares_arrays:
            for index, old in enumerate(frozen.arrays):
                if old.dtype.kind == "f":
                    with np.errstate(all="ignore"):
                        moved.arrays[index] = np.where(
                            old.round(4) == old, old, moved.arrays[index]
                        )
        return moved

    @contextlib.contextmanager
    def constants(self, trials: Trials, step: float, seed: int) -> Iterator[None]:
        """The floats of the unit's module, and a port's copies, which no snapshot holds."""
        if not self.with_globals:
            yield
            return
        snapshot = trials.snapshot
        home = vars(trials.swap.loader.names.find(snapshot.unit.partition(":")[0]))
        held = {name_in(root) for root in snapshot.before.roots if root.startswith("global:")}
        own = {k: v for k, v in home.items() if isinstance(v, float) and k not in held}
        moved = disturbing.nudged(
            Frozen({**own}, [], []), step, self.reach, seed, self.spared
        ).roots
        scopes = home, *map(vars, _port_modules(trials.swap.backend))
        places = [
            (scope, name, scope[name])
            for scope in scopes
            for name, value in own.items()
            if isinstance(scope.get(name), float) and scope[name] == value
        ]
        try:
            for scope, name, _ in places:
                scope[name] = moved[name]
            yield
        finally:
            for scope, name, value in places:
                scope[name] = value


KEEPING_TIES = Nudge("inexact", _is_round, spares_arrays=True)
# The gentlest first. Only the first keeps whole numbers and ties as they are.
NUDGES = (
    Nudge("inexact", _is_round),
    Nudge("arrays", _is_round),
    Nudge("everything"),
    Nudge("everything", _is_round, with_globals=True),
    Nudge("everything", with_globals=True),
)


@dataclass(frozen=True)
class Variation:
    """The generators always vary."""

    seeds: bool = True  # integer seeds among the arguments
    salted: bool = False  # seeds in the code and in its globals
    nudge: Nudge | None = None
    step: float = STEP


class Side:
    """Runs of the legacy unit or of the port. Its generators run on, as in a program."""

    def __init__(
        self, trials: Trials, port: Function | None, variation: Variation, seed: tuple[int, ...]
    ) -> None:
        self.snapshot, self.swap, self.variation = trials.snapshot, trials.swap, variation
        self.trials = trials
        self.function = port or self.swap.loader.names.find(self.snapshot.unit)
        self.is_port, self.chance = port is not None, np.random.default_rng(seed)
        self.seeds = _Seeds(self.snapshot.before, variation)
        self.generators = self.seeds.generators(self.fresh())
        self.has_drawn = self.has_seeded = False
        with streams.kept():
            streams.reseed_globals(self.fresh(), self.snapshot.random)
            self.positions = streams.Positions()

    def fresh(self) -> int:
        return int(self.chance.integers(2**31 - 2**24))  # a program may add to its seed

    def call(
        self, during: Callable[[], AbstractContextManager[object]] = contextlib.nullcontext
    ) -> tuple[Call, Run]:
        before, variation = self.seeds.inputs(self.generators, self.fresh()), self.variation
        if variation.nudge:
            before = variation.nudge.inputs(before, variation.step, self.fresh())
        salt, seeded = self.fresh(), list[object]()

        def varied(*args: Any, **kwargs: Any) -> Any:
            with warnings.catch_warnings(action="ignore"), contextlib.ExitStack() as stack:
                for adapter in registry.loaded() if variation.salted else ():
                    stack.enter_context(adapter.salted(lambda own: _mixed(own, salt, seeded)))
                if variation.nudge:
                    stack.enter_context(
                        variation.nudge.constants(self.trials, variation.step, salt)
                    )
                with during():
                    return self.function(*args, **kwargs)

        start = dataclasses.replace(self.snapshot, before=before, random={})
        with restored(start, self.swap.loader.names) as call:
            self.positions.go_back()
            call.positions = self.positions
            with contextlib.nullcontext() if self.is_port else self.swap.legacy_only():
                call.run(varied)
            self.positions, outcome = streams.Positions(), call.outcome(np.copy)
        states = [node.state for node in outcome.after.nodes if isinstance(node, nodes.Generator)]
        if has_moved := any(node.state not in states for node in self.generators.values()):
            self.generators = self.seeds.generators(self.fresh())
        self.has_drawn |= has_moved or bool(outcome.random)
        self.has_seeded |= bool(seeded)
        return call, (before, outcome)

    def __call__(self) -> Run:
        return self.call()[1]


def _mixed(seed: int, salt: int, seeded: list[object]) -> int:
    seeded.append(seed)
    return (seed * 0x9E3779B1 + salt) % 2**32


class _Seeds:
    """Where a call's inputs hold generators and seeds."""

    def __init__(self, frozen: Frozen, variation: Variation) -> None:
        self.frozen = frozen
        self.roots = [
            root
            for root, value in frozen.roots.items()
            if (variation.salted if root.startswith("global:") else variation.seeds)
            and is_seed(name_in(root), frozen, value)
        ]
        self.inner: dict[int, tuple[list[str], list[int]]] = {}  # by node, its fields and items
        for index, node in enumerate(frozen.nodes if variation.seeds else ()):
            steps = entries(frozen, node) if node.keys and len(node.keys) < 256 else {}
            fields = [name for name, value in node.fields.items() if is_seed(name, frozen, value)]
            items = [i for i, (s, v) in enumerate(steps.items()) if is_seed(name_in(s), frozen, v)]
            if fields or items:
                self.inner[index] = fields, items
        self.own = {i: n for i, n in enumerate(frozen.nodes) if isinstance(n, nodes.Generator)}

    def generators(self, seed: int) -> dict[int, nodes.Generator]:
        """Two that were in one state are so again."""
        states = [node.state for node in self.own.values()]
        return {
            index: dataclasses.replace(
                node, state=streams.reseeded(node.name, node.state, seed + states.index(node.state))
            )
            for index, node in self.own.items()
        }

    def inputs(self, generators: dict[int, nodes.Generator], offset: int) -> Frozen:
        if not (generators or self.roots or self.inner):
            return self.frozen
        frozen = self.frozen
        made = Frozen(dict(frozen.roots), list(frozen.nodes), list(frozen.arrays))

        def moved(value: Any) -> Value:
            if not isinstance(value, Ref):
                return type(value)((int(value) + offset) % _limit(np.asarray(value).dtype))
            if isinstance(node := frozen.nodes[value.index], nodes.Array):
                old = frozen.arrays[node.array]
                new = (old.astype("u8") + np.uint64(offset)) % np.uint64(_limit(old.dtype))
                made.arrays[node.array] = np.asarray(new, old.dtype)
            elif isinstance(node, nodes.Parts):
                moved(node.fields[registry.codecs()[node.base].seed])
            else:
                made.nodes[value.index] = dataclasses.replace(
                    node, items=(*map(moved, node.items),)
                )
            return value

        for root in self.roots:
            made.roots[root] = moved(frozen.roots[root])
        for index, (fields, items) in self.inner.items():
            node = frozen.nodes[index]
            made.nodes[index] = dataclasses.replace(
                node,
                fields={k: moved(v) if k in fields else v for k, v in node.fields.items()},
                items=tuple(moved(v) if i in items else v for i, v in enumerate(node.items)),
            )
        for index, generator in generators.items():
            made.nodes[index] = generator
        return made


def _limit(dtype: np.dtype[Any]) -> int:
    return min(2**31, int(np.iinfo(dtype).max)) if dtype.kind in "iu" else 2**31


@contextlib.contextmanager
def hidden_seeds_fixed(backend: str, seed: int) -> Iterator[None]:
    """Those of generators that no snapshot holds. Ranks may have seeded theirs apart."""
    with streams.kept():
        for adapter in registry.loaded():
            adapter.seed(seed + 2**20 * jobs.rank())
        owned = (v for module in _port_modules(backend) for v in list(vars(module).values()))
        for index, generator in enumerate(v for v in owned if type(v) in streams.KINDS):
            streams.reseed(generator, seed + index + 1 + 2**20 * jobs.rank())
        yield


def _port_modules(backend: str) -> list[ModuleType]:
    names = sorted(n for n in sys.modules if n.startswith("refactored.") and backend in n)
    return [sys.modules[name] for name in names]
