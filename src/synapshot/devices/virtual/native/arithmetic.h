/* What PTX's instructions compute, where C has no operator for it. A register holds plain bits. */
#include <fenv.h>
#include <math.h>

#include "device.h"

typedef float f32;
typedef double f64;
typedef unsigned __int128 u128;
typedef __int128 s128;

#define CAST(from, to, name) \
    static inline to name(from value) { union { from a; to b; } both = {value}; return both.b; }
CAST(u32, f32, as_f32) CAST(f32, u32, of_f32) CAST(u64, f64, as_f64) CAST(f64, u64, of_f64)
#ifdef __FLT16_MAX__
typedef _Float16 f16;
CAST(u16, f16, as_f16) CAST(f16, u16, of_f16)
#endif

/* The operands pass through memory, so that the compiler cannot move the operation out. */
#define ROUNDED(mode, type, expression) ({      \
    fesetround(mode);                           \
    volatile type result_ = (expression);       \
    fesetround(FE_TONEAREST);                   \
    result_; })
#define HELD(value) ({ volatile __auto_type held_ = (value); held_; })

static inline f32 flushed(f32 x) { return fabsf(x) < 0x1p-126f ? copysignf(0, x) : x; }
static inline f64 saturated(f64 x) { return x > 1 ? 1 : x > 0 ? x : 0; }
static inline s128 clamped(s128 x, s128 low, s128 high) { return x < low ? low : x > high ? high : x; }
static inline f64 least(f64 a, f64 b) { return a == b ? (signbit(a) ? a : b) : fmin(a, b); }
static inline f64 greatest(f64 a, f64 b) { return a == b ? (signbit(a) ? b : a) : fmax(a, b); }

/* NaN gives 0, or the top bit alone where a 64-bit type is involved. */
static inline u64 whole(f64 x, s128 low, s128 high, u64 nan) {
    return x != x ? nan : x <= (f64)low ? (u64)low : x >= (f64)high ? (u64)high : x < 0 ? (u64)(s64)x : (u64)x;
}

static inline u64 reversed(u64 x, u32 bits) {
    u64 result = 0;
    for (u32 i = 0; i < bits; i++) result = result << 1 | (x >> i & 1);
    return result;
}

static inline u64 extracted(u64 x, u32 start, u32 length, u32 bits, bool is_signed) {
    start &= 255, length &= 255;
    if (!length) return 0;
    u32 end = start + length < bits ? start + length : bits;
    u64 sign = is_signed && x >> (end - 1) & 1 ? ~0ull : 0;
    u64 mask = start >= end ? 0 : ~0ull >> (64 - (end - start));
    return (start < bits ? x >> start & mask : 0) | (sign & ~mask);
}

static inline u64 inserted(u64 field, u64 x, u32 start, u32 length) {
    start &= 255, length &= 255;
    u64 mask = start > 63 ? 0 : (length > 63 ? ~0ull : (1ull << length) - 1) << start;
    return (x & ~mask) | (field << (start & 63) & mask);
}

static inline u32 highest(u64 x, u32 bits, bool as_shift) {
    u32 position = x ? 63 - __builtin_clzll(x) : ~0u;
    return x && as_shift ? bits - 1 - position : position;
}

static inline u32 permuted(u32 low, u32 high, u32 choice) {
    u32 result = 0;
    for (u32 i = 0; i < 4; i++, choice >>= 4) {
        u8 byte = ((u64)high << 32 | low) >> 8 * (choice & 7);
        result |= (u32)(choice & 8 ? (u8)((s8)byte >> 7) : byte) << 8 * i;
    }
    return result;
}

static inline u32 looked_up(u32 a, u32 b, u32 c, u32 table) {
    u32 result = 0;
    for (u32 i = 0; i < 8; i++)
        if (table >> i & 1) result |= (i & 4 ? a : ~a) & (i & 2 ? b : ~b) & (i & 1 ? c : ~c);
    return result;
}

enum { SHUFFLE_up, SHUFFLE_down, SHUFFLE_bfly, SHUFFLE_idx };

/* A lane that takes no part gives an undefined value. Here that is NaN, or -1. */
static inline u32 shuffled(int mode, u32 value, u32 b, u32 c, u32 mask, u32 site, bool *is_inside) {
    const Exchange *all = vg_exchange(mask, value, site, false);
    int lane = vg_here->laneid, segment = c >> 8 & 31, step = b & 31;
    int first = lane & segment, last = first | (c & 31 & ~segment);
    int source = (int[]){lane - step, lane + step, lane ^ step, first | (step & ~segment)}[mode];
    if (!(*is_inside = mode == SHUFFLE_up ? source >= last : source <= last)) source = lane;
    return all->present[lane] >> source & 1 ? all->values[source] : ~0u;
}

/* The lanes that gave `wanted`. */
static inline u32 matching(u64 value, u64 wanted, u32 mask, u32 site, u32 *present) {
    const Exchange *all = vg_exchange(mask, value, site, false);
    u32 lanes = 0;
    for (u32 i = 0; i < 32; i++) lanes |= (u32)(all->values[i] == wanted) << i;
    return lanes & (*present = all->present[vg_here->laneid]);
}
