/* A kernel's loads and stores, each checked against its allocation and the other threads'. */
#include <stdio.h>

#include "internal.h"

/* A stamp holds the clock, the site, whether the access was atomic, and the thread. */
#define ATOMIC 1024
#define CLOCK(stamp) ((stamp) >> 27)
#define THREAD(stamp) ((stamp) & 1023)
#define SITE(stamp) ((stamp) >> 11 & 0xFFFF)
#define INLINE static inline __attribute__((always_inline))
#define RARE(condition) __builtin_expect(!!(condition), 0)
#define PATIENCE 64 /* atomic accesses, after which a thread may be waiting for another */

INLINE bool is_ordered(u64 stamp) {
    u64 clock = CLOCK(stamp);
    u32 thread = THREAD(stamp);
    if (clock < run.grid_since) return true;
    if (clock >= run.block_since) {
        if (clock < run.barrier_since || thread == run.thread) return true;
        if (thread / 32 == run.thread / 32 &&
            (clock < run.warp_since[thread / 32] || clock < run.lane_since[run.thread][thread % 32]))
            return true;
    }
    /* A lock or a counter: some fence has followed that access, and some atomic comes before this. */
    return clock <= run.fenced && run.has_atomic;
}

static _Noreturn void refuse(int problem, u32 site, const Region *region, s64 offset, u32 size) {
    vg_fault.space = region->space;
    vg_fault.offset = offset;
    vg_fault.count = size;
    vg_fault.size = region->size;
    fail(problem, site);
}

static _Noreturn void raced(u64 stamp, bool wrote, u32 site, Region *region, s64 offset, u32 size) {
    vg_fault.other_site = SITE(stamp);
    vg_fault.other_thread = THREAD(stamp);
    vg_fault.other_block = block_at(CLOCK(stamp));
    vg_fault.other_writes = wrote;
    refuse(RACE, site, region, offset, size);
}

INLINE Region *region_of(u64 address, s64 *offset) {
    u64 index = (address >> WINDOW) - 1;
    if (index >= run.kernel->variable_count) return find(address, offset);
    *offset = address - WINDOWED(index);
    return run.kernel->variables[index].region.data ? &run.kernel->variables[index].region : NULL;
}

/* A store of the value that is there already changes nothing for anyone, so it is no race. */
INLINE u8 *checked(u64 address, u32 size, u32 site, u32 turn, bool reads, bool writes, u64 atomic,
                   const u64 *value) {
    s64 offset;
    Region *region = region_of(address, &offset);
    run.writes = writes;
    if (RARE(!region)) fail(NOWHERE, site);
    if (RARE(offset < 0 || offset + size > region->size)) refuse(OUTSIDE, site, region, offset, size);
    if (RARE(address & (size - 1))) refuse(MISALIGNED, site, region, offset, size);
    if (RARE(!region->cells || 1u << region->shift > size) && !refine(region, __builtin_ctz(size)))
        fail(NO_MEMORY, site);
    u64 at = offset, born = 0;
    if (region->space == GLOBAL) {
        if (RARE(region->device != run.device && region->device >= 0)) fail(FOREIGN, site);
        run.kernel->traffic[site].bytes += size;
        if (RARE(run.is_sampled)) sample(address, size, site, turn);
    } else {
        u64 copy = region->space == LOCAL ? run.resident * run.threads + run.thread : run.resident;
        at += copy * ((region->size + 15) & ~15ull);
        born = run.block_born;
    }
    u64 stamp = run.clock << 27 | (u64)site << 11 | atomic | run.thread;
    Cell *cell = region->cells + (at >> region->shift);
    for (Cell *end = cell + (size >> region->shift); cell < end; cell++) {
        if (born && CLOCK(cell->read) < born) cell->read = 0;
        if (born && CLOCK(cell->write) < born) cell->write = 0;
        if (RARE(reads && !cell->write)) refuse(UNWRITTEN, site, region, offset, size);
        bool after_write = is_ordered(cell->write), after_read = is_ordered(cell->read);
        bool with_write = !after_write && !(cell->write & atomic);
        bool with_read = writes && !after_read && !(cell->read & atomic);
        if (RARE(with_write || with_read) && !(value && !memcmp(region->data + at, value, size)))
            raced(with_write ? cell->write : cell->read, with_write, site, region, offset, size);
        /* An access that this one may overtake is kept: later ones must come after it too. */
        if (writes && after_write) cell->write = stamp;
        if (!writes && after_read) cell->read = stamp;
    }
    return region->data + at;
}

u64 vg_load(u64 address, u32 size, u32 site, u32 turn) {
    u8 *data = checked(address, size, site, turn, true, false, 0, NULL);
    return size == 8 ? *(u64 *)data : size == 4 ? *(u32 *)data : size == 2 ? *(u16 *)data : *data;
}

void vg_store(u64 address, u32 size, u32 site, u32 turn, u64 value) {
    u8 *data = checked(address, size, site, turn, false, true, 0, &value);
    if (size == 8) *(u64 *)data = value;
    else if (size == 4) *(u32 *)data = value;
    else memcpy(data, &value, size);
}

void *vg_atomic(u64 address, u32 size, u32 site, u32 turn, bool writes) {
    if (++run.atomics % PATIENCE == 0) vg_yield();
    run.has_atomic = true;
    return checked(address, size, site, turn, true, writes, ATOMIC, NULL);
}

void vg_fence(void) { run.fenced = run.clock++; }

int vg_space(u64 address) {
    s64 offset;
    Region *region = region_of(address, &offset);
    return region ? (int)region->space : -1;
}

static const char *text_at(u64 address, u32 site) {
    s64 offset;
    Region *region = find(address, &offset);
    if (!region || (u64)offset >= region->size) fail(NOWHERE, site);
    return (const char *)region->data + offset;
}

int vg_print(u64 format, u64 values, u32 site) {
    for (const char *next = text_at(format, site); *next; next++) {
        char spec[32] = {0};
        size_t length = *next == '%' ? strspn(next + 1, "0123456789.+-# lh") + 2 : 0;
        if (!length || length >= sizeof spec || next[1] == '%') {
            putchar(*next);
            next += length == 2;
            continue;
        }
        char kind = ((char *)memcpy(spec, next, length))[length - 1];
        u32 size = strchr("sfegp", kind) || strchr(spec, 'l') ? 8 : 4;
        values = (values + size - 1) & -(u64)size;
        union { u64 bits; double real; } value = {vg_load(values, size, site, 0)};
        if (kind == 's') printf(spec, text_at(value.bits, site));
        else if (strchr("feg", kind)) printf(spec, value.real);
        else if (strchr("diuxXcp", kind)) printf(spec, value.bits);
        else break;
        values += size;
        next += length - 1;
    }
    return fflush(stdout);
}
