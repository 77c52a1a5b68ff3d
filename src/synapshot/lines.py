"""The line that a sampled frame is at."""

import functools
import types


def line_of(frame: types.FrameType) -> int:
    """The jump back to a loop's head may have no line, and is where Python lets a sampler in."""
    return frame.f_lineno or _line_jumped_to(frame.f_code, frame.f_lasti)


@functools.lru_cache(1024)
def _line_jumped_to(code: types.CodeType, offset: int) -> int:
    import dis

    jumps = {
        step.offset: step.argval for step in dis.get_instructions(code) if "JUMP" in step.opname
    }
    head = jumps.get(offset, -1)
    return next((line or 0 for start, end, line in code.co_lines() if start <= head < end), 0)
