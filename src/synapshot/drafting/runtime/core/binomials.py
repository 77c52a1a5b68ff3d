"""The binomial draws of `RandomState`, which NumPy does not export.

Inversion for a small mean, and otherwise BTPE (Kachitvichyanukul and Schmeiser, 1988). Each sum
is in the order that gives NumPy's bits.
"""

from ..native.language import Word, c_function, call_float, inlined, llvm, routine

c_log = c_function("log", "float")
c_exp = c_function("exp", "float")


@inlined
def next_uniform(bits: Word) -> float:
    return call_float(bits.next_double, bits.bits_state)


@routine
def legacy_binomial(bits: Word, count: int, p: float) -> int:
    rare = p if p <= 0.5 else 1.0 - p
    drawn = by_inversion(bits, count, rare) if rare * count <= 30.0 else btpe(bits, count, rare)
    return drawn if p <= 0.5 else count - drawn


@routine
def by_inversion(bits: Word, count: int, p: float) -> int:
    q, mean = 1.0 - p, count * p
    chance_of_none = c_exp(count * c_log(q))
    most = int(min(float(count), mean + 10.0 * llvm("sqrt", mean * q + 1)))
    drawn, chance, left = 0, chance_of_none, next_uniform(bits)
    while left > chance:
        drawn += 1
        if drawn > most:
            drawn, chance, left = 0, chance_of_none, next_uniform(bits)
        else:
            left -= chance
            chance = ((count - drawn + 1) * p * chance) / (drawn * q)
    return drawn


@routine
def btpe(bits: Word, count: int, p: float) -> int:
    """Under a hat of a triangle, two parallelograms and two exponential tails."""
    q, peak = 1.0 - p, count * p + p
    mode = int(llvm("floor", peak))
    triangle = llvm("floor", 2.195 * llvm("sqrt", count * p * q) - 4.6 * q) + 0.5
    middle = mode + 0.5
    left, right = middle - triangle, middle + triangle
    height = 0.134 + 20.5 / (15.3 + mode)
    slope = (peak - left) / (peak - left * p)
    left_rate = slope * (1.0 + slope / 2.0)
    slope = (right - peak) / (right * q)
    right_rate = slope * (1.0 + slope / 2.0)
    with_sides = triangle * (1.0 + 2.0 * height)
    with_left = with_sides + height / left_rate
    whole = with_left + height / right_rate
    while True:
        u = next_uniform(bits) * whole
        v = next_uniform(bits)
        if u <= triangle:
            return int(llvm("floor", middle - triangle * v + u))
        if u <= with_sides:
            x = left + (u - triangle) / height
            v = v * height + 1.0 - abs(mode - x + 0.5) / triangle
            if v > 1.0:
                continue
        elif v == 0.0:
            continue
        elif u <= with_left:
            x = left + c_log(v) / left_rate
            v = v * (u - with_sides) * left_rate
        else:
            x = right - c_log(v) / right_rate
            v = v * (u - with_left) * right_rate
        drawn = int(llvm("floor", x))
        if 0 <= drawn <= count and is_accepted(count, p, mode, drawn, v):
            return drawn


@routine
def is_accepted(count: int, p: float, mode: int, drawn: int, v: float) -> Word:
    q, away = 1.0 - p, abs(drawn - mode)
    variance = count * p * q
    if not 20 < away < variance / 2.0 - 1:
        odds = p / q
        scaled, ratio = odds * (count + 1), 1.0
        for n in range(mode + 1, drawn + 1):
            ratio *= scaled / n - odds
        for n in range(drawn + 1, mode + 1):
            ratio /= scaled / n - odds
        return v <= ratio
    margin = (away / variance) * ((away * (away / 3.0 + 0.625) + 1 / 6.0) / variance + 0.5)
    estimate, log_v = -away * away / (2 * variance), c_log(v)
    if log_v < estimate - margin or log_v > estimate + margin:
        return log_v < estimate
    x, f = drawn + 1.0, mode + 1.0
    z, w = count + 1.0 - mode, count - drawn + 1.0
    bound = (mode + 0.5) * c_log(f / x) + (count - mode + 0.5) * c_log(z / w)
    bound += (drawn - mode) * c_log(w * p / (x * q))
    return log_v <= bound + stirling(f) + stirling(z) + stirling(x) + stirling(w)


@inlined
def stirling(x: float) -> float:
    x2 = x * x
    return (13680.0 - (462.0 - (132.0 - (99.0 - 140.0 / x2) / x2) / x2) / x2) / x / 166320.0
