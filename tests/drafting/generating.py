"""Random programs, and awkward inputs for them. Run this file for a long search:

python tests/drafting/generating.py FIRST_SEED COUNT [compiled]
"""

import random
import sys
import tempfile
import traceback
from pathlib import Path

from surroundings import HEAD, RESULT
from templates import COMPOUND, LOOPS, SORTS, STATEMENTS


def _split(text):
    return [part.strip() for line in text.splitlines() for part in line.split("; ")]


class _Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)

    def filled(self, template, depth):
        class Filler(dict):
            def __missing__(_, key):
                return self.block(depth) if key == "body" else self.expression(key, depth)

        return template.format_map(Filler())

    def expression(self, sort, depth):
        leaves, rules = SORTS[sort]
        if depth <= 0 or self.random.random() < 0.35:
            return f"({self.random.choice(leaves)})"
        return f"({self.filled(self.random.choice(_split(rules)), depth - 1)})"

    def block(self, depth, count=2):
        lines = []
        for _ in range(self.random.randint(1, count)):
            if depth > 1 and self.random.random() < 0.3:
                lines += self.filled(self.random.choice(COMPOUND), depth - 1).split("\n")
            else:
                lines.append(self.filled(self.random.choice(_split(STATEMENTS)), 2))
        return "\n".join(f"    {line}" for line in lines)


def program(seed):
    writer = _Writer(seed)
    loop, body = writer.random.choice(LOOPS), writer.block(3, count=7)
    body = "\n".join(f"    {line}" for line in body.split("\n"))
    late = ", late" * ("late =" in body or "late :=" in body)
    return f"{HEAD}    {loop}\n{body}\n{RESULT.format(late=late)}"


def check(seed, folder, compiled):
    """Returns whether, on the inputs that it was drafted on, a kernel ran without a notice."""
    from threeways import Program

    drafted, chance = Program(program(seed), folder), random.Random(seed)
    seeds = [0, *range(8 * seed + 1, 8 * seed + 5)]
    try:
        drafted.assert_same(drafted.interpreted(), seeds)
        drafted.assert_same(drafted.interpreted(lambda: chance.random() < 0.02), seeds[:2])
        if compiled:
            port = drafted.compiled()
            drafted.assert_same(port, [*seeds, *range(10**6 + 24 * seed, 10**6 + 24 * seed + 24)])
        drafted.run(port if compiled else drafted.interpreted(), 0)
    finally:
        drafted.close()
    return bool(drafted.kernels) and not drafted.told


if __name__ == "__main__":
    first, count, failures, clean = int(sys.argv[1]), int(sys.argv[2]), 0, 0
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(first, first + count):
            try:
                clean += check(number, Path(scratch), compiled="compiled" in sys.argv)
            except Exception as error:
                failures += 1
                where = traceback.extract_tb(error.__traceback__)[-1]
                print(f"{number}: {error!r:.600} at {Path(where.filename).name}:{where.lineno}")
    print(f"{count} programs, {failures} differ. On its own inputs, a kernel ran all of {clean}.")
    sys.exit(bool(failures))
