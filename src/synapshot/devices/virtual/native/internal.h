/* What the parts of the driver share. One launch runs at a time, on the caller's thread. */
#include "device.h"

#pragma GCC visibility push(hidden)

enum Problem {
    NONE, RACE, OUTSIDE, UNWRITTEN, MISALIGNED, BARRIER, WARP, TRAP, NOWHERE, FOREIGN, NO_MEMORY
};

/* Python reads this, so all its fields have one type. */
typedef struct {
    s64 problem, site, block, thread, other_site, other_block, other_thread;
    s64 writes, other_writes, space, offset, size, count;
} Fault;

/* The clock moves whenever threads synchronise, and each access is stamped with it. */
typedef struct {
    Kernel *kernel;
    u64 clock, grid_since, block_since, block_born, barrier_since, warp_since[32], fenced;
    u64 lane_since[1024][32]; /* for each thread and each lane of its warp, after a partial mask */
    u64 block, resident; /* the block's number in the grid, and among those that are running */
    u32 thread, threads, atomics;
    int device;
    bool has_atomic, is_sampled, writes;
} Run;

extern Run run;
extern EXPORT Fault vg_fault;
extern EXPORT int vg_backwards;

/* threads.c */
int launch(Kernel *kernel, const u32 *grid, const u32 *block, u32 shared, bool together, u8 **args);
_Noreturn void fail(int problem, u32 site);
s64 block_at(u64 clock);

/* memory.c */
#define SLOT 38 /* an allocation lies in the middle of 2^SLOT addresses of its own */
#define SLOTS (1 << 18)
#define DEVICE_TAG (1ull << 60)
extern Region slots[SLOTS];
extern u64 allocated;
u64 allocate(u64 size, int device);
void release(u64 address);
void map_host(void *data, u64 size);
bool unmap_host(void *data);
Region *find_mapped(u64 address, s64 *offset);
bool refine(Region *region, u32 shift);
bool make_room(Variable *variable, u64 size, u64 copies);
bool copy(u64 to, u64 from, u64 size, bool to_device, bool from_device);
bool fill(u64 to, u8 value, u64 size);

static inline Region *find(u64 address, s64 *offset) {
    u64 slot = (address - DEVICE_TAG) >> SLOT;
    if (slot >= SLOTS) return find_mapped(address, offset);
    *offset = (s64)(address & ((1ull << SLOT) - 1)) - (1ll << (SLOT - 1));
    return slots[slot].data ? &slots[slot] : NULL;
}

/* traffic.c */
void sample(u64 address, u32 size, u32 site, u32 turn);
void begin_sample(void);

#pragma GCC visibility pop
