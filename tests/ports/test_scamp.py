import dataclasses

import numpy as np
import pytest

from legacy.basal_ganglia import network, state
from refactored.scamp.basal_ganglia.network import run_on
from refactored.scamp.basal_ganglia.program import frame_program
from refactored.scamp.machine import EXACT, Assembler, Chip, Errors, IllegalInstruction, parse

PICTURE = np.random.default_rng(0).uniform(-0.4, 0.4, (128, 128))


def after(program, errors=EXACT, seed=0):
    chip = Chip(errors, seed)
    chip.load("A", PICTURE)
    chip.expose(abs(PICTURE))
    chip.run(parse(program) if isinstance(program, str) else program)
    return chip


@pytest.mark.parametrize(
    ("program", "expected"),
    [
        ("B <- A + PIX + 0.1", -(PICTURE + abs(PICTURE) + 0.1)),
        ("B, C <- A", -PICTURE / 2),
        ("B <- A.north", -np.pad(PICTURE, [(1, 0), (0, 0)])[:-1]),
        ("B <- A.east", -np.pad(PICTURE, [(0, 0), (0, 1)])[:, 1:]),
        ("where A\nB <- A\nall", -np.maximum(PICTURE, 0)),
        ("sum PIX\nB <- SUM", -np.full((128, 128), abs(PICTURE).mean())),
    ],
)
def test_instructions(program, expected):
    np.testing.assert_allclose(after(program).read("B"), expected, 0, 1e-6)


def test_diffusion_solves_the_resistive_grid():
    y = np.pad(-after("B <- diffuse A 3").read("B"), 1, mode="edge")
    laplacian = 4 * y[1:-1, 1:-1] - y[2:, 1:-1] - y[:-2, 1:-1] - y[1:-1, 2:] - y[1:-1, :-2]
    np.testing.assert_allclose(y[1:-1, 1:-1] + 9 * laplacian, PICTURE, 0, 1e-5)


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("J <- A", "nine, A to I"),
        ("A <- B * C", "cannot multiply"),
        ("A <- A + B", "both source and destination"),
        ("A, B, C <- D", "one destination, or two"),
        ("A <- B + B", "once"),
        ("A <- 3", "from -1 to 1"),
        ("A <- B.up", "neighbour"),
        ("jump 4", "not a transfer"),
    ],
)
def test_illegal_instructions(line, says):
    with pytest.raises(IllegalInstruction, match=f"line 2.*{says}"):
        parse(f"all\n{line}")


def test_cycles_time_and_energy():
    chip = after("all\n" * 2996)
    assert (chip.cycles, chip.seconds, chip.joules) == pytest.approx((2996, 2.3968e-3, 599.2e-6))


@pytest.mark.parametrize("weight", [0, 0.2, 0.5, 1, 1.2, 2.37])
def test_any_weight_is_built_and_the_write_offset_cancels(weight):
    code = Assembler()
    code.scale("B", "A", weight)
    chip = after(code.program(), dataclasses.replace(EXACT, offset=0.05))
    np.testing.assert_allclose(chip.read("B"), weight * PICTURE, 0, 0.4 * 2**-11 + 1e-6)


def test_the_accurate_half_squares_the_mismatch():
    errors, code = dataclasses.replace(EXACT, mismatch=0.1), Assembler()
    imbalance = -2 * after("B, C <- A", errors).read("B") / PICTURE - 1
    code.halve_accurately("A", "B")
    np.testing.assert_allclose(
        after(code.program(), errors).read("A"), (1 - imbalance**2) * PICTURE / 2, 0, 1e-6
    )
    assert imbalance.std() == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("name", [name for name in vars(Errors()) if name != "limit"])
def test_each_error_acts_and_is_seeded(name):
    program, errors = "B, C <- A + PIX\n" + "all\n" * 50, dataclasses.replace(EXACT, **{name: 0.1})
    erring = after(program, errors).read("B")
    assert abs(erring - after(program).read("B")).max() > 1e-3
    np.testing.assert_array_equal(erring, after(program, errors).read("B"))


@pytest.mark.parametrize("weights", state.WEIGHTS)
def test_without_error_the_program_is_the_model(weights):
    parameters = state.channel_parameters(weights, 6)
    frames = np.repeat(np.random.default_rng(0).random((3, 1, 6)), 20, axis=0)
    program = parse(frame_program(parameters).listing())
    outputs = run_on(Chip(EXACT, shape=(1, 6)), program, np.zeros((5, 1, 6)), frames)
    np.testing.assert_allclose(
        outputs, network.run(parameters, np.zeros((5, 1, 6)), frames), 0, 1e-3
    )
