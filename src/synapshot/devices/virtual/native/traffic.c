/* How many 32-byte sectors a warp's request touches, and how few could have held it.

   Threads run in turn, so a request is put together afterwards: it is the accesses of one warp,
   at one site, in one turn of the loops around it. */
#include "internal.h"

#define ENTRIES (1 << 16)
#define SECTOR 32

static struct Entry { u64 key; u32 generation, bytes; } entries[ENTRIES];
static u32 generation, used;

void begin_sample(void) {
    generation++;
    used = 0;
}

static u64 mixed(u64 key) {
    key *= 0x9E3779B97F4A7C15;
    return key ^ key >> 29;
}

static struct Entry *entry(u64 key, bool adds) {
    for (u32 i = mixed(key) >> 48;; i = (i + 1) % ENTRIES) {
        if (entries[i].generation != generation) {
            if (!adds) return NULL;
            entries[i] = (struct Entry){key, generation, 0};
            used++;
        }
        if (entries[i].key == key) return &entries[i];
    }
}

void sample(u64 address, u32 size, u32 site, u32 turn) {
    u64 key = mixed((u64)turn << 32 | site << 5 | run.thread / 32);
    /* There is room for every lane of the requests that have been begun. */
    struct Entry *request = entry(key, used < ENTRIES / 64);
    if (!request || used > ENTRIES - 8) return;
    Traffic *traffic = &run.kernel->traffic[site];
    struct Entry *sector = entry(mixed(key + address / SECTOR), true);
    u32 bytes = (u32)((1ull << size) - 1) << address % SECTOR;
    traffic->sectors += !sector->bytes;
    if (~sector->bytes & bytes) traffic->fewest += request->bytes % SECTOR == 0, request->bytes += size;
    sector->bytes |= bytes;
}
