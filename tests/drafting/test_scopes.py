"""A port lies in another file than its original, and each name must mean what it did there."""

import ast

import pytest

from synapshot.drafting.render.qualifying import Scope

PROGRAM = """
rate, rates, count = 2.0, [1.0, 2.0], 0
def inputs(seed): return 300, seed
def model(n, k):
    global count
    s = 0.0
    for t in range(n): s += t
    if k:
        {}
    return s, count
"""
RARE_BRANCHES = {
    "defaults": """
        def f(x, rate=rate): return x * rate
        s = f(k), (lambda *, rate=rate: rate)()
    """,
    "a comprehension's first iterable": "s = [repr(rates) for rates in rates], vars(np)['pi']",
    "a global after a walrus": "s = [(count := count + x) for x in rates], vars(np)['pi']",
    "a lambda's own walrus": "s = (lambda v: (rate := v) * rate)(k), rate",
    "a global that hides a local": """
        rate = 5
        def bump():
            global rate
            rate += 1
        s = bump(), rate, vars(np)['pi']
    """,
    "an import": "from math import pi as count",
    "a definition": """
        def count(): return k
        count = count()
    """,
    "a pattern": """
        match [k, vars(np)['pi']]:
            case [count, _] if count > 2: s = -count
    """,
    "a handler": """
        try: 1 / 0
        except ZeroDivisionError as count: s = str(count)
        s, count = (s, 'count' in globals()), 1
    """,
    "a class": """
        class Cell:
            rate = rate + 1
            def outer(self): return rate
        s = Cell.rate, Cell().outer()
    """,
}


@pytest.mark.parametrize("name", RARE_BRANCHES)
def test_a_name_means_what_it_did(drafted, name):
    program = drafted(PROGRAM.format(RARE_BRANCHES[name].strip()))
    assert program.draft.plan.chosen
    assert "raised" not in str(program.run(program.module.model, 3))
    program.assert_same(program.interpreted(), range(4))


def test_locals_are_the_originals(drafted):
    program = drafted("""
        def inputs(seed): return 300, seed
        def model(n, k):
            s = 0.0
            while n > 0:
                s, n = s + n, n - 1
                if s < k: return None
            return sorted(locals().items()), dir(), "{s}".format(**vars())
    """)
    assert program.draft.plan.chosen
    program.assert_same(program.interpreted(), range(2))


def test_a_relative_import_starts_from_the_originals_package():
    scope = Scope("rt", "trusted", "lab.cells", set(), False, {"tau", "noise"}, set())
    statements = ast.parse("from ..params import tau; from . import noise").body
    copied = [scope.text(statement) for statement in statements]
    assert copied == ["from lab.params import tau", "from lab.cells import noise"]
