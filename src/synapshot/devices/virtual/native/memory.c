/* Allocations and copies. A device address is not a host's, so the host cannot read it by mistake. */
#include <stdlib.h>

#include "internal.h"

#define POISON 0xFF /* NaN, or -1 */
#define BY_HOST 1   /* a stamp from before every launch */

Region slots[SLOTS];
u64 allocated;
static Region *mapped;
static u32 mapped_count;

u64 allocate(u64 size, int device) {
    static u32 slot; /* a freed one is not used again soon */
    for (u32 tries = 0; slots[slot = (slot + 1) % SLOTS].data; tries++)
        if (tries == SLOTS) return 0;
    u8 *data = malloc(size + 1);
    if (!data) return 0;
    slots[slot] = (Region){memset(data, POISON, size), NULL, size, size, .device = device};
    allocated += size;
    return DEVICE_TAG + ((u64)slot << SLOT) + (1ull << (SLOT - 1));
}

void release(u64 address) {
    s64 offset;
    Region *region = find(address, &offset);
    if (!region) return;
    if (address < DEVICE_TAG) {
        unmap_host((void *)address);
        free((void *)address);
        return;
    }
    allocated -= region->size;
    free(region->data);
    free(region->cells);
    *region = (Region){0};
}

void map_host(void *data, u64 size) {
    mapped = realloc(mapped, (mapped_count + 1) * sizeof *mapped);
    mapped[mapped_count++] = (Region){data, NULL, size, size, .is_written = true, .device = -1};
}

bool unmap_host(void *data) {
    for (u32 i = 0; i < mapped_count; i++)
        if (mapped[i].data == data) {
            free(mapped[i].cells);
            mapped[i] = mapped[--mapped_count];
            return true;
        }
    return false;
}

Region *find_mapped(u64 address, s64 *offset) {
    for (u32 i = 0; i < mapped_count; i++)
        if ((u64)(*offset = address - (u64)mapped[i].data) < mapped[i].size) return &mapped[i];
    return NULL;
}

/* Cells are as coarse as the accesses so far allow. */
bool refine(Region *region, u32 shift) {
    if (region->cells && region->shift <= shift) return true;
    u64 count = (region->capacity >> shift) + 1;
    Cell *cells = calloc(count, sizeof *cells);
    if (!cells) return false;
    for (u64 i = 0; i < count && (region->cells || region->is_written); i++)
        cells[i] = region->cells ? region->cells[i >> (region->shift - shift)] : (Cell){BY_HOST, 0};
    free(region->cells);
    region->cells = cells;
    region->shift = shift;
    return true;
}

bool make_room(Variable *variable, u64 size, u64 copies) {
    Region *region = &variable->region;
    u64 needed = ((size + 15) & ~15ull) * copies + 16;
    if (needed > region->capacity) {
        free(region->data);
        free(region->cells);
        *region = (Region){calloc(needed, 1), .capacity = needed, .device = -1};
        if (!region->data) region->capacity = 0;
    }
    region->size = size;
    region->space = variable->space == LOCAL ? LOCAL : SHARED;
    return region->data;
}

static Region *span(u64 address, u64 size, s64 *offset) {
    Region *region = find(address, offset);
    return region && *offset >= 0 && *offset + size <= region->size ? region : NULL;
}

/* What is copied from another allocation is as written as it was there. */
static bool mark(Region *to, u64 offset, u64 size, const Region *from, u64 from_offset) {
    bool all = !from || (!from->cells && from->is_written);
    if (all && size == to->size) {
        free(to->cells);
        to->cells = NULL;
        return to->is_written = true;
    }
    u64 finest = from && from->cells ? from_offset | 1u << from->shift : 8;
    if (!refine(to, __builtin_ctzll(offset | size | finest))) return false;
    for (u64 at = 0; at < size; at += 1u << to->shift) {
        bool written = all || (from->cells && from->cells[(from_offset + at) >> from->shift].write);
        to->cells[(offset + at) >> to->shift] = (Cell){written ? BY_HOST : 0, 0};
    }
    return true;
}

bool copy(u64 to, u64 from, u64 size, bool to_device, bool from_device) {
    s64 to_offset = 0, from_offset = 0;
    if (!size) return true;
    Region *target = to_device ? span(to, size, &to_offset) : NULL;
    Region *source = from_device ? span(from, size, &from_offset) : NULL;
    if (to_device != !!target || from_device != !!source) return false;
    u8 *data = source ? source->data + from_offset : (u8 *)from;
    memmove(target ? target->data + to_offset : (u8 *)to, data, size);
    return !target || to < DEVICE_TAG || mark(target, to_offset, size, source, from_offset);
}

bool fill(u64 to, u8 value, u64 size) {
    s64 offset;
    Region *target = size ? span(to, size, &offset) : NULL;
    if (target) memset(target->data + offset, value, size);
    return !size || (target && mark(target, offset, size, NULL, 0));
}
