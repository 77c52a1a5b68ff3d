"""Where a random generator keeps its state. A kernel draws from it in place."""

import ctypes
import random
import struct

import numpy as np

from ..native.language import WORD, Word, fields, inlined, routine
from . import capi, undoing
from .guards import made, require
from .known import known
from .layout import GENERATOR, NOT_PLAIN, PYTHON_RANDOM, RANDOM_STATE

# NumPy's `bitgen_t`, whose address is a generator's `index`.
fields(bits_state=(0, "word"), next_uint32=(16, "word"), next_double=(24, "word"))
TWISTER_WORDS = 624


def _bytes_of(thing: object) -> bytes:
    return ctypes.string_at(id(thing), type(thing).__basicsize__)


def _spare_normal() -> int:
    """The offset of the flag that says whether a `RandomState` holds a draw, which follows it."""
    probe = np.random.RandomState(0)
    probe.set_state((*probe.get_state()[:3], 1, 0.123456789))  # type: ignore[index,arg-type]
    at = _bytes_of(probe).find(struct.pack("d", 0.123456789)) - WORD
    return at if at > 0 and _bytes_of(probe)[at : at + 4] == struct.pack("i", 1) else 0


def _twister() -> int:
    """The offset of a `random.Random`'s position, which its words follow."""
    probe = random.Random(1)
    probe.random()
    *state, position = probe.getstate()[1]
    return max(_bytes_of(probe).find(struct.pack(f"i{TWISTER_WORDS}I", position, *state)), 0)


# Zero where the layout is not the known one.
SPARE_NORMAL, TWISTER = _spare_normal(), _twister()


@routine
def prepare(block: Word) -> None:
    """Finds its state, and saves that for a rollback."""
    thing = block.object
    if block.tag == PYTHON_RANDOM:
        require(TWISTER, NOT_PLAIN)
        block.index = thing + TWISTER
        undoing.save(block.index, 4 + 4 * TWISTER_WORDS)
    elif block.tag == GENERATOR or block.tag == RANDOM_STATE:
        bits = borrowed(thing, known.bits_name)
        require(is_numpys(bits.type), NOT_PLAIN)
        capsule = borrowed(bits, known.capsule_attribute)
        block.index = capi.capsule_pointer(capsule, capi.capsule_name(capsule))
        start, end = block.index.bits_state, bits + bits.type.type_size
        require(bits < start < end, NOT_PLAIN)
        undoing.save(start, end - start)
        if block.tag == RANDOM_STATE:
            require(SPARE_NORMAL, NOT_PLAIN)
            undoing.save(thing + SPARE_NORMAL, 2 * WORD)


@inlined
def borrowed(thing: Word, name: Word) -> Word:
    found = made(capi.get_attribute(thing, name))
    capi.decref(found)
    return found


@inlined
def is_numpys(kind: Word) -> Word:
    matches = 0
    for n in range(known.bits_types.size):
        matches |= kind == known.bits_types.tuple_items[n]
    return matches
