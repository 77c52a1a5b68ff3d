"""The compiler from end to end: an observed unit to the source of its draft."""

import ast
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from synapshot.drafting.build import regions
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.observe.observer import Observer
from synapshot.drafting.passes import pipeline
from synapshot.drafting.render import wrapper
from synapshot.drafting.render.module import Module
from synapshot.drafting.render.numba import kernels


@dataclass(frozen=True)
class Draft:
    plan: regions.Plan
    imports: list[str]
    functions: str  # its kernels, and what they call
    port: str
    kernels: list[str]  # their names, in the order of the plan
    steps: dict[str, ir.Location]  # its calls into Python, by name


@dataclass(frozen=True)
class Kernels:
    plan: regions.Plan
    module: Module  # which has their source
    names: list[str]  # in the order of the plan
    steps: dict[str, ir.Location]


def drafted(
    observer: Observer,
    qualname: str,
    shares: Mapping[int, float],
    runtime: str,
    own_name: Callable[[str], str | None],
    earlier: str = "",
    passes: Sequence[pipeline.Pass] = pipeline.PASSES,
) -> Draft:
    made = kernels_of(observer, shares, runtime, own_name, earlier, passes)
    plan, module, names = made.plan, made.module, made.names
    port = wrapper.port(observer, plan, dict(enumerate(names)), module, qualname)
    functions = "\n\n\n".join(module.functions)
    return Draft(plan, module.imports(f"{functions}\n{port}"), functions, port, names, made.steps)


def kernels_of(
    observer: Observer,
    shares: Mapping[int, float],
    runtime: str,
    own_name: Callable[[str], str | None],
    earlier: str = "",
    passes: Sequence[pipeline.Pass] = pipeline.PASSES,
) -> Kernels:
    """See `regions.plan` for the `shares`, and `Module` for the rest."""
    assert observer.root
    nodes = [node for trace in observer.root.walk() for node in ast.walk(trace.node)]
    stored = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    variables = stored | {n.arg for n in nodes if isinstance(n, ast.arg)} | observer.variables
    module = Module(earlier, runtime, own_name, variables)
    module.modules.of_function(observer.root.function)
    plan = regions.plan(observer, module.modules, shares, passes)
    names, steps = list[str](), dict[str, ir.Location]()
    for chosen in plan.chosen:
        name, own_steps = kernels.render(chosen.built.kernel, module)
        names.append(name)
        steps |= own_steps
    return Kernels(plan, module, names, steps)
