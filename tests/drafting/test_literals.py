"""A draft that `run` has made of a generated program stands for it after its numbers are edited.

Run this file for a long search: python tests/drafting/test_literals.py FIRST_SEED COUNT
"""

import ast
import random
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

from generating import program
from long_runs import needs_live_drafting
from threeways import Program, first_difference, loaded

from synapshot.drafting.live import cache, installing, literals, loading, places, scopes, writing
from synapshot.drafting.live.choosing import Candidate
from synapshot.drafting.live.observing import LiveObserver


class Running(Program):
    """One version of a program, whose module always has the same name."""

    def __init__(self, text, folder):
        folder.mkdir()
        self.name, self.path = "edited_program", folder / "edited_program.py"
        self.path.write_text(text)
        with warnings.catch_warnings(action="ignore"):
            self.module = loaded(self.path)
        self.initial = {k: v for k, v in vars(self.module).items() if type(v) in (int, float)}
        code = self.module.model.__code__
        (self.place,) = places.places_at(scopes.scope_of(code), code, self.name, 0)


def drafted(running, folder):
    observer = LiveObserver(running.place, lambda file: file == str(running.path))
    running.run(observer.of_function(running.module.model), 0)
    candidate = Candidate(running.place, dict.fromkeys(range(10**4), 1.0), False)
    entry = writing.written(observer, candidate, cache.new_folder(folder, running.place), shown)
    return entry, observer


def shown(file, line):
    return f"{file}:{line}"


def edited(running, observer, chance):
    """Each number that the draft has not built in may change, as may its sign."""
    tree = literals.marked(ast.parse(running.path.read_text()), str(running.path))
    for node in literals.listed(tree):
        written = observer.editable.get(node.literal)
        if written and not written.is_built_in and chance.random() < 0.3:
            node.value = chance.choice(
                [node.value + 1, node.value * 2, -node.value, node.value * 0]
            )
    return ast.unparse(_Signed().visit(tree))


class _Signed(ast.NodeTransformer):
    def visit_Constant(self, node):
        is_negative = hasattr(node, "literal") and repr(node.value).startswith("-")
        return ast.UnaryOp(ast.USub(), ast.Constant(-node.value)) if is_negative else node


def check(seed, folder):
    """Returns how many turns kernels took after the edits."""
    folder = folder / str(seed)
    folder.mkdir()
    first = Running(ast.unparse(ast.parse(program(seed))), folder / "first")
    entry, observer = drafted(first, folder / "cache")
    taken = 0
    for version in range(4 if entry.status == "kept" else 0):
        text = edited(first, observer, random.Random(seed + version)) if version else None
        running = Running(text or first.path.read_text(), folder / str(version))
        assert places.key(running.place) == places.key(first.place)
        seeds = [0, *range(8 * seed + 1, 8 * seed + 5)]
        try:
            expected = [running.run(running.module.model, one) for one in seeds]
        except (ValueError, ArithmeticError):  # the edit has broken what makes the inputs
            continue
        draft = loading.Draft(running.place, cache.fitted(entry, running.place), list)
        kernels = installing.kernels_of(running.place.scope, running.name)
        kernels.add(draft.regions)
        kernels.give_code(running.module.model)
        for one, wanted in zip(seeds, expected, strict=True):
            found = running.run(running.module.model, one)
            assert found == wanted, (version, one, first_difference(wanted, found))
        taken += draft.taken[0] * bool(version)
    installing.restore()
    return taken


@needs_live_drafting
def test_edited_numbers_give_what_python_gives(tmp_path):
    assert sum(check(seed, tmp_path) for seed in range(3)) > 20


if __name__ == "__main__":
    start, count = map(int, sys.argv[1:])
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(start, start + count):
            try:
                print(number, check(number, Path(scratch)), flush=True)
            except Exception:
                print(number, "FAILED", traceback.format_exc(), flush=True)
