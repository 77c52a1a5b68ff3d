/* What the virtual GPU's driver, and the kernels that are translated for it, know of each other. */
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;
typedef int8_t s8;
typedef int16_t s16;
typedef int32_t s32;
typedef int64_t s64;

#define EXPORT __attribute__((visibility("default")))

enum Space { GLOBAL, SHARED, LOCAL, DYNAMIC };

/* Each shared or local variable lies in the middle of a window of its own, under 2^32. So an index
   that is out of range does not land in another, and an address is the same in every state space. */
#define WINDOW 22
#define WINDOWED(index) ((((u64)(index) + 1) << WINDOW) + (1 << (WINDOW - 1)))

typedef struct { u64 write, read; } Cell; /* the stamps of the accesses that a new one may race with */

typedef struct {
    u8 *data;
    Cell *cells;
    u64 size, capacity; /* the capacity holds a copy for each block or thread that is running */
    u32 space, shift;   /* a cell stands for 2^shift bytes */
    bool is_written;    /* all of it, while it has no cells */
    int device;
} Region;

typedef struct {
    const char *name;
    u32 space;
    u64 size;
    const u8 *initial;
    u64 address;
    Region region;
} Variable;

/* A site is one instruction. `sectors` and `fewest` are counted in a sample of the warps. */
typedef struct { u64 bytes, sectors, fewest; } Traffic;

typedef struct {
    void (*entry)(u8 **parameters);
    Variable *variables;
    u32 variable_count;
    Traffic *traffic;
    u32 registers, most_threads;
    u64 spans; /* that it has run, between grid barriers */
} Kernel;

typedef struct { u32 tid[3], ctaid[3], ntid[3], nctaid[3], laneid, warpid, dynamic; } Position;
extern EXPORT Position *vg_here;

/* `turn` tells the iterations of the loops around a site apart. */
EXPORT u64 vg_load(u64 address, u32 size, u32 site, u32 turn);
EXPORT void vg_store(u64 address, u32 size, u32 site, u32 turn, u64 value);
EXPORT void *vg_atomic(u64 address, u32 size, u32 site, u32 turn, bool writes);
EXPORT int vg_space(u64 address);
EXPORT void vg_fence(void);
EXPORT int vg_print(u64 format, u64 values, u32 site);

typedef struct { u64 values[32]; u32 present[32]; } Exchange; /* by lane */
EXPORT const Exchange *vg_exchange(u32 mask, u64 value, u32 site, bool orders_memory);
EXPORT u32 vg_active(u32 site);
EXPORT u32 vg_barrier(bool vote, u32 site); /* gives the number of votes */
EXPORT void vg_grid_barrier(u32 site);
EXPORT void vg_yield(void);
EXPORT _Noreturn void vg_exit(void);
EXPORT _Noreturn void vg_trap(u32 site);
