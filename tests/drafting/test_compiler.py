"""The stages of the compiler, one by one. Nothing here is compiled."""

import ast
import dataclasses
import re
import textwrap
from pathlib import Path

import pytest
from threeways import loaded

from synapshot.drafting.ir import checker, printer
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import OPERATIONS
from synapshot.drafting.ir.types import INT
from synapshot.drafting.normalise.pipeline import REWRITES
from synapshot.drafting.observe.observer import Observer
from synapshot.drafting.passes import pipeline
from synapshot.drafting.render.numba import operations
from synapshot.drafting.runtime.jit.pipeline import FUNCTIONS

DEVELOPMENT = (Path(__file__).parents[2] / "docs/development.md").read_text()


@pytest.mark.parametrize("module", REWRITES, ids=lambda module: module.__name__.split(".")[-1])
def test_a_rewrite_does_what_its_example_says(module):
    before, after = module.__doc__.split("\n\n")[1].split("\n->\n")
    rewritten = module.Rewrite().visit(ast.parse(textwrap.dedent(before)))
    expected = ast.parse(textwrap.dedent(after))
    assert ast.unparse(ast.fix_missing_locations(rewritten)) == ast.unparse(expected)


def test_every_operation_is_rendered_and_the_runtime_has_what_that_calls():
    assert {*operations.TEMPLATES, *operations.SPECIAL} == OPERATIONS.keys()
    called = re.findall(r"\{rt\}\.(\w+)", " ".join(operations.TEMPLATES.values()))
    assert set(called) <= FUNCTIONS.keys()


def text_of(program):
    (chosen,) = program.draft.plan.chosen
    return printer.text(chosen.built.kernel.function)


EXAMPLES = {
    "fusing": ("x = a * x + np.abs(x)", "x: float64[:] = map add(mul("),
    "hoisting": ("x[t] = p['dt']", "dt: "),
    "inlining": ("x[t] = leak(p, t)", "dt: "),
    "mirroring": ("x[t] = sum(xs[j] for j in range(3))", "numbers<float>(xs, 3)"),
    "accumulating": ("for j in range(3): x[t] += y[j]", "is_outside(y, x, t)"),
    "keeping": ("unused = x[t] * a", "kept(mul("),
    "collecting": ("xs.append([t])", "collect(mark)"),
    "copies": ("x = -x", "x: float64[:] = map neg"),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_pass_does_its_job_and_keeps_the_meaning(drafted, name):
    statement, sign = EXAMPLES[name]
    source = f"""
        def leak(p, t): return p["dt"] * t
        def inputs(seed): return np.arange(3.0) - seed, np.ones(3), 0.5, {{"dt": 0.1}}, [0.5] * 3
        def model(x, y, a, p, xs):
            for t in range(3):
                {statement}
            return x
    """
    others = [one for one in pipeline.PASSES if not one.__module__.endswith(name)]
    with_it, without = drafted(source), drafted(source, passes=others)
    assert sign in text_of(with_it) and sign not in text_of(without)
    for program in (with_it, without):
        program.assert_same(program.interpreted(), range(3))


KEEPS_A_VIEW = {
    "in a list": "xs.append(p['w'][::-1])",
    "through a variable": "row = p['w'][0]; other = row; xs.append(other)",
    "in a tuple": "xs.append((t, p['w'][0]))",
    "through a call": "keep(xs, p['w'][0])",
    "in an inner loop": "for j in range(2): xs.append(p['w'][t])",
    "after the loop": "first = p['w'][0]; second = p['w'][0]",
    "to compare it": "row = p['w'][0]; xs.append(row is first); first = row",
    "and reads it too": "xs.append(p['w'][0].sum()); xs.append(p['w'][0])",
}
WITH_VIEWS = """
    def keep(xs, row):
        for _ in range(2):
            xs.append(row)
    def inputs(seed): return {{"w": np.arange(9.0).reshape(3, 3) + seed}}, []
    def model(p, xs):
        first = second = np.ones(3)
        for t in range(3):
            {statement}
        return first, second
"""


@pytest.mark.parametrize("way", KEEPS_A_VIEW)
def test_a_view_that_is_kept_is_a_new_object_in_each_turn(drafted, way):
    program = drafted(WITH_VIEWS.format(statement=KEEPS_A_VIEW[way]))
    program.assert_same(program.interpreted(), range(2))
    assert program.kernels and not program.told


def test_a_view_that_is_only_read_is_made_before_the_loop(drafted):
    program = drafted(WITH_VIEWS.format(statement="xs.append((p['w'][0] * t).sum())"))
    before, inside = text_of(program).rsplit("for t in", 1)
    assert "subscript" in before and "subscript" not in inside


def test_the_checker_finds_a_pass_that_changes_a_type(drafted):
    def spoil(function):
        def changed(node):
            is_float = isinstance(node, ir.Var) and "float" in str(node.type)
            return (
                dataclasses.replace(node, type=INT) if is_float else ir.with_children(node, changed)
            )

        return ir.with_children(function, changed)

    source = "def inputs(seed): return (0.5,)\ndef model(v):\n    for t in range(3): v *= v"
    with pytest.raises(checker.Malformed, match="`v` is float, not int"):
        drafted("\n" + source, passes=[spoil])


def test_what_cannot_be_compiled_is_done_at_its_place(drafted):
    program = drafted("""
        class Log:
            def __init__(self): self.lines = []
            def __del__(self): pass
        def inputs(seed): return np.zeros(3), Log()
        def model(v, log):
            for trial in range(3):
                log.lines = [Log()]
                for t in range(200):
                    v += math.hypot(t, 1)
                    if t == 150:
                        del log.lines
    """)
    (chosen,) = program.draft.plan.chosen
    assert chosen.statements[0].target.id == "t" and len(program.draft.steps) == 1
    assert [leave.reason for leave in chosen.built.leaves] == ["`del` of an attribute"]
    assert [leave.reason for leave in program.draft.plan.obstacles] == ["making a `Log`"]
    program.assert_same(program.interpreted(), [0])


def test_a_branch_that_never_ran_is_inferred_and_not_run(drafted):
    program = drafted("""
        class Cell:
            def __init__(self): self.v, self.rest, self.times = 0.0, -65, []
            def fire(self, t): self.times.append(t); self.v = self.rest
        def inputs(seed): return Cell(), seed * 0.5
        def model(cell, drive):
            for t in range(50):
                cell.v += drive
                if cell.v > 1:
                    cell.fire(t)
    """)
    (chosen,) = program.draft.plan.chosen
    assert not chosen.built.leaves and not program.draft.steps
    program.assert_same(program.interpreted(), [1, 30])
    assert not program.told


def test_the_manuals_example_is_what_the_compiler_makes(drafted):
    source, normal, built, optimised, kernel, port = re.findall(
        r"```\w+\n(.*?)```", DEVELOPMENT.partition("## One function at each stage")[2], re.S
    )[:6]
    source = f"\ndef inputs(seed): return np.zeros(3), {{'tau': 10.0}}, 1.5, 20\n{source}"
    source = source.replace("def settle", "def model")

    def renamed(text):
        return text.replace("settle", "model")

    program = drafted(source)
    assert ast.unparse(program.observer.root.node) == ast.unparse(ast.parse(renamed(normal)))
    assert text_of(drafted(source, passes=pipeline.PASSES[:1])) == renamed(built)
    assert text_of(program) == renamed(optimised)
    for made, shown in ((program.draft.functions, kernel), (program.draft.port, port)):
        assert ast.unparse(ast.parse(made)) == ast.unparse(ast.parse(renamed(shown)))


NEEDS_EVERY_TURN = """
    import numpy as np
    def model(seed):
        for trial in range(2):
            trace = []
            for t in range(50):
                trace.append(0.5 * t)
            mean = np.cumsum(trace) / np.arange(1, 51)
        return mean.reshape(5, 10)
"""


def test_a_loop_is_observed_to_its_end_if_the_code_after_it_needs_every_turn(tmp_path):
    (path := tmp_path / "every_turn.py").write_text(textwrap.dedent(NEEDS_EVERY_TURN))
    model, observer = loaded(path).model, Observer(lambda file: file == str(path), allowance=0)
    twin = observer.twin(model, "model")
    with pytest.raises(ValueError, match="broadcast") as raised:
        twin(0)
    assert observer.needs_another_call(raised.value)
    assert twin(0).tolist() == model(0).tolist()
    _, inner, mean = observer.root.node.body[0].body
    assert observer.root.seen[mean.value].samples.count_in_call == 2
    assert observer.root.seen[inner.body[0]].hits == 6  # two turns of each run
    assert not observer.needs_another_call(raised.value)
