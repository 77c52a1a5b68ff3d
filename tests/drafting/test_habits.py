"""Habits of published models that a kernel must take in its stride."""

import warnings

import numpy as np
import pytest

PROGRAMS = {
    "negative powers of integers": """
        def inputs(seed): return ([-3, 2, -1.5, 0, -seed],)
        def model(exponents):
            found = []
            for n in range(30):
                found += [10 ** exponents[n % 5], 2 ** (n - 15), (n + 1) ** -2, +n]
            return found
    """,
    "a name that is unpacked twice": """
        def inputs(seed): return ((np.ones(2), np.arange(3), seed),)
        def model(target):
            total = 0
            for n in range(30):
                _, _, last = target
                total += last + sum(size for _, _, size in [target])
            return total
    """,
    "words that are compared with is": """
        def inputs(seed): return (["bptt", "rflo", "".join(["rf", "lo"]), None],)
        def model(rules):
            found = []
            for n in range(30): found.append(rules[n % 4] is "rflo")
            return found
    """,
    "cells of a matrix": """
        def inputs(seed): return (np.matrix([[0.4, 0.1], [0.1, seed]]).T,)
        def model(rates):
            found = []
            for n in range(30): found.append(rates[n % 2, -1] * n)
            return found
    """,
    "products of columns and of blocks": """
        def inputs(seed):
            rng = np.random.default_rng(seed)
            return rng.normal(size=(150, 160)), rng.normal(size=(160, 9)).astype(np.float32)
        def model(w, single):
            found = []
            for n in range(1, 150, 7):
                block, column = w[:n, 1 : n + 1], w[:n, 3]
                found += [np.dot(block, column), column.dot(block), block.dot(w[1 : n + 1, ::5])]
                found += [np.dot(w[:, :n].copy(), column), np.dot(column, w[:n, 4]), np.sum(n)]
                found += [np.dot(block.T, column), np.dot(w[::2, :n], w[:n, :1])]
                found += [np.dot(single[:n, 2], single[:n]), np.dot(w[:n, :1].T.copy(), column)]
                found += [np.dot(column, w[:n, :1].copy()), np.dot(single[:, 1:], single[:8, 0])]
            return found
    """,
    "a table for each episode": """
        def inputs(seed): return (np.arange(7) + seed,)
        def model(states):
            found, visits = [], collections.defaultdict(list)
            for n in range(30):
                rewards, counts = collections.defaultdict(list), collections.defaultdict(float)
                for state in states[n % 4:]:
                    rewards[state % 3, "up"].append(n)
                    counts[int(state) % 2] += 1
                    visits[(state, n % 2), 0].append(n)
                del counts[0]
                counts[0] -= 1
                found.append((rewards, list(counts.items()), [sum(v) for v in rewards.values()]))
            return found, visits
    """,
    "a table that starts at zero": """
        def inputs(seed):
            return (collections.defaultdict(int, dict.fromkeys(range(seed, 9), 0.5)),)
        def model(values):
            for n in range(30): values[n % 9] += 0.1 * (n - values[n % 9])
            return values
    """,
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_kernel_takes_every_turn(drafted, name):
    drafted(PROGRAMS[name], allowance=60).assert_all_compiled(range(3))


def test_a_second_draft_takes_numbers_of_other_types(drafted):
    text = """
        def inputs(seed):
            zero, index = [(0.5, 1), (0, np.int64(1)), (np.float64(2), 1)][seed]
            return {"a": zero, "b": zero}, [index, 0]
        def model(table, policy):
            total = 0.0
            for n in range(30): total += table["ab"[policy[n % 2]]] * n
            return total
    """
    drafted(text, allowance=60, expects_other_numbers=True).assert_all_compiled(range(3))


SIGMOID = """
    def inputs(seed): return (1.0,)
    def squash(x): return 1 / (1 + np.exp(-x))
    def model(late):
        total, drives = 0.0, np.array([-900.0, 1.0])
        for t in range(60):
            total += squash(drives * (t > 9)).sum() + squash(drives[0] * (t > 9))
            total += min(np.float64(t + 1) / (t % 2), 1.0)
            total += min(np.exp(late * t), 1.0)
        return total
"""


def test_python_takes_a_turn_only_to_show_a_warning(drafted):
    program = drafted(SIGMOID, allowance=60)
    port = program.compiled()

    def seen(function, late=1.0, setting=lambda: None):
        program.kernels[0].taken = turns = [0, 0]
        program.kernels[0].failures = program.kernels[0].pythons_turns = 0
        with warnings.catch_warnings(record=True, action="default") as shown, np.errstate():
            setting()
            try:
                result = function(late)
            except FloatingPointError as error:
                result = str(error)
        return (result, [(str(one.message), one.lineno) for one in shown]), turns[1]

    def assert_same(count, **options):
        expected, _ = seen(program.module.model, **options)
        actual, pythons_turns = seen(port, **options)
        assert actual == expected and len(expected[1]) == count
        return pythons_turns

    assert assert_same(2) == 2
    assert_same(3, late=20.0)  # at a line that was not seen to warn
    assert_same(32 + 98, setting=lambda: warnings.simplefilter("always"))
    assert_same(1, setting=lambda: np.seterr(over="raise"))
    assert assert_same(1, setting=lambda: warnings.filterwarnings("ignore", "overflow")) == 1


def test_port_keeps_a_sigmoid_that_overflows_in_its_kernel(box):
    model = """
        import numpy as np
        def settle(steps):
            v = np.array([-900.0, 1.0])
            for t in range(steps): v += 1e-6 / (1 + np.exp(-v))
            return v
        print(settle(200_000))
    """
    box.write({"model.py": model})
    assert [unit["status"] for unit in box.json("port", "-- model.py")["units"]] == ["kept"]
    assert "1 call of model:settle ran on" in box.as_python("model.py", backend="numba_cpu")
