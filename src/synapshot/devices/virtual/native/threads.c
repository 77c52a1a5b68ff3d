/* A launch. Each thread has a stack of its own, and runs until it has to wait for others.

   Blocks run one after another. Those of a cooperative launch take turns between grid barriers. */
#include <fenv.h>
#include <setjmp.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "internal.h"
#include "stacks.h"

#define STACK (128 << 10)
#define SAMPLED 32 /* launches, or spans between grid barriers: the first, then one in so many */

enum State { READY, YIELDED, AT_WARP, AT_ACTIVE, AT_BARRIER, AT_GRID, DONE };

typedef struct {
    u32 state, site, mask, vote;
    u64 value;
    Position position;
    u8 *stack;
    Context context;
} Thread;

Run run = {.clock = 1};
Fault vg_fault;
Position *vg_here;
int vg_backwards; /* the order of blocks and threads, which a device does not promise */

static Thread **pool, **team, *self;
static u64 pool_size;
static Context scheduler;
static jmp_buf abandoned;
static u32 lanes_left; /* of this warp, which have not yet had their turn */
static u8 **parameters;
static Exchange exchanges[32];
static u32 votes;
static struct { u64 clock, block; } *turns;
static u64 turn_count, turn_room;

void fail(int problem, u32 site) {
    vg_fault.problem = problem;
    vg_fault.site = site;
    vg_fault.writes = run.writes;
    vg_fault.block = run.block;
    vg_fault.thread = run.thread;
    if (self) vg_pass(&self->context, &scheduler);
    longjmp(abandoned, 1);
}

s64 block_at(u64 clock) {
    u64 turn = turn_count - 1;
    while (turn && turns[turn].clock > clock) turn--;
    return turns[turn].block;
}

/* The next lane that can run, which becomes the current thread. Otherwise the scheduler. */
static inline Context *next_in_warp(void) {
    while (lanes_left) {
        u32 lane = vg_backwards ? 31 - __builtin_clz(lanes_left) : __builtin_ctz(lanes_left);
        lanes_left ^= 1u << lane;
        run.thread = run.thread / 32 * 32 + lane;
        if (team[run.thread]->state > YIELDED) continue;
        self = team[run.thread];
        vg_here = &self->position;
        run.atomics = 0;
        return &self->context;
    }
    self = NULL;
    return &scheduler;
}

static inline void wait_at(u32 state, u32 site) {
    Thread *thread = self;
    thread->state = state;
    thread->site = site;
    vg_pass(&thread->context, next_in_warp());
}

void vg_exit(void) {
    wait_at(DONE, 0);
    __builtin_unreachable();
}

void vg_trap(u32 site) { fail(TRAP, site); }
void vg_yield(void) { wait_at(YIELDED, 0); }
void vg_grid_barrier(u32 site) { wait_at(AT_GRID, site); }

u32 vg_barrier(bool vote, u32 site) {
    self->vote = vote;
    wait_at(AT_BARRIER, site);
    return votes;
}

const Exchange *vg_exchange(u32 mask, u64 value, u32 site, bool orders_memory) {
    vg_fault.count = -1;
    if (!(mask >> run.thread % 32 & 1)) fail(WARP, site);
    self->mask = mask;
    self->value = value;
    self->vote = orders_memory;
    wait_at(AT_WARP, site);
    return &exchanges[run.thread / 32];
}

u32 vg_active(u32 site) {
    wait_at(AT_ACTIVE, site);
    return self->mask;
}

static void begin(void) {
    run.kernel->entry(parameters);
    vg_exit();
}

static void grow(u64 count) {
    if (count <= pool_size) return;
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    u8 *stacks = mmap(NULL, (count - pool_size) * STACK, PROT_READ | PROT_WRITE, flags, -1, 0);
    if (stacks == MAP_FAILED) fail(NO_MEMORY, 0);
    pool = realloc(pool, count * sizeof *pool);
    for (; pool_size < count; stacks += STACK) {
        pool[pool_size] = calloc(1, sizeof **pool);
        pool[pool_size++]->stack = stacks;
    }
}

/* Each lane of the mask now comes after the others, and after all that any of those came after. */
static void order_lanes(u32 warp, u32 mask, u32 count) {
    u64 now = ++run.clock, joined[32] = {0}, (*since)[32] = run.lane_since + 32 * warp;
    u32 all = ~0u >> (32 - count);
    if ((mask & all) == all) {
        run.warp_since[warp] = now;
        return;
    }
    for (u32 i = 0; i < count; i++)
        for (u32 j = 0; j < count && mask >> i & 1; j++) {
            u64 clock = mask >> j & 1 ? now : since[i][j];
            if (clock > joined[j]) joined[j] = clock;
        }
    for (u32 i = 0; i < count; i++)
        if (mask >> i & 1) memcpy(since[i], joined, sizeof joined);
}

/* Lets go of the lanes that all wait with one mask. A lane that has ended is not waited for. */
static bool release_lanes(u32 warp, Thread **lanes, u32 count) {
    bool released = false;
    for (u32 first = 0; first < count; first++) {
        if (lanes[first]->state != AT_WARP) continue;
        u32 mask = lanes[first]->mask, present = 0, absent = 0;
        for (u32 i = 0; i < count; i++)
            if (lanes[i]->state == AT_WARP && lanes[i]->mask == mask) present |= 1u << i;
            else if (lanes[i]->state != DONE) absent |= 1u << i;
        if (absent & mask) continue;
        if (lanes[first]->vote) order_lanes(warp, mask, count);
        for (u32 i = 0; i < count; i++)
            if (present >> i & 1) {
                exchanges[warp].values[i] = lanes[i]->value;
                exchanges[warp].present[i] = present;
                lanes[i]->state = READY;
            }
        released = true;
    }
    for (u32 first = 0; first < count && !released; first++) {
        if (lanes[first]->state != AT_ACTIVE) continue;
        u32 together = 0;
        for (u32 i = 0; i < count; i++)
            together |= (u32)(lanes[i]->state == AT_ACTIVE && lanes[i]->site == lanes[first]->site) << i;
        for (u32 i = 0; i < count; i++)
            if (together >> i & 1) lanes[i]->mask = together, lanes[i]->state = READY;
        released = true;
    }
    return released;
}

static u64 ordered(u64 index, u64 count) { return vg_backwards ? count - 1 - index : index; }

/* Gives whether a lane has only stepped aside. */
static bool run_warp(u32 warp) {
    Thread **lanes = team + 32 * warp;
    u32 count = run.threads - 32 * warp < 32 ? run.threads - 32 * warp : 32, states;
    do {
        run.thread = 32 * warp;
        lanes_left = ~0u >> (32 - count);
        Context *first = next_in_warp();
        if (self) vg_pass(&scheduler, first);
        if (vg_fault.problem) longjmp(abandoned, 1);
        states = 0;
        for (u32 i = 0; i < count; i++) states |= 1 << lanes[i]->state;
    } while (states & (1 << AT_WARP | 1 << AT_ACTIVE) && release_lanes(warp, lanes, count));
    return states & 1 << YIELDED;
}

/* Fails unless all these threads wait at one place, or all have ended. */
static u32 common_state(Thread **threads, u64 count) {
    u64 first = 0, with = 0, other = 0;
    while (first < count - 1 && threads[first]->state == DONE) first++;
    Thread *waiting = threads[first];
    for (u64 i = count; i--;)
        if (threads[i]->state == waiting->state &&
            (waiting->state == DONE || threads[i]->site == waiting->site)) with++;
        else other = i;
    if (with == count) return waiting->state;
    vg_fault.count = with;
    vg_fault.size = count;
    vg_fault.other_thread = other % run.threads;
    vg_fault.other_block = count > run.threads ? other / run.threads : run.block;
    vg_fault.other_site = threads[other]->state == DONE ? -1 : (s64)threads[other]->site;
    run.thread = first % run.threads;
    fail(waiting->state == AT_WARP ? WARP : BARRIER, waiting->site);
}

static void run_block(u64 block, u64 resident) {
    u32 warps = (run.threads + 31) / 32;
    run.block = block;
    run.resident = resident;
    run.block_since = run.barrier_since = ++run.clock;
    run.has_atomic = false;
    team = pool + resident * run.threads;
    if (turn_count == turn_room) turns = realloc(turns, (turn_room = 2 * turn_room + 64) * sizeof *turns);
    turns[turn_count].clock = run.clock;
    turns[turn_count++].block = block;
    if (run.is_sampled) begin_sample();
    for (;;) {
        bool yielded = false;
        for (u32 warp = 0; warp < warps; warp++) yielded |= run_warp(ordered(warp, warps));
        if (yielded) continue;
        u32 state = common_state(team, run.threads);
        if (state == AT_WARP) fail(WARP, team[0]->site); /* with masks that do not agree */
        if (state != AT_BARRIER) return;
        votes = 0;
        for (u32 i = 0; i < run.threads; i++) votes += team[i]->vote, team[i]->state = READY;
        run.barrier_since = ++run.clock;
    }
}

static void place(u64 block, u64 resident, Position at) {
    at.ctaid[0] = block % at.nctaid[0];
    at.ctaid[1] = block / at.nctaid[0] % at.nctaid[1];
    at.ctaid[2] = block / at.nctaid[0] / at.nctaid[1];
    for (u32 i = 0; i < run.threads; i++) {
        at.laneid = i % 32;
        at.warpid = i / 32;
        Thread *thread = pool[resident * run.threads + i];
        thread->position = at;
        thread->state = READY;
        prepare(&thread->context, thread->stack, STACK - i % 128 * 448, begin); /* apart in the cache */
        for (u32 axis = 0; axis < 3 && ++at.tid[axis] == at.ntid[axis]; axis++) at.tid[axis] = 0;
    }
}

static void run_grid(Position at, bool together) {
    Kernel *kernel = run.kernel;
    u64 blocks = (u64)at.nctaid[0] * at.nctaid[1] * at.nctaid[2], residents = together ? blocks : 1;
    grow(residents * run.threads);
    for (Variable *v = kernel->variables; v < kernel->variables + kernel->variable_count; v++) {
        u64 copies = residents * (v->space == LOCAL ? run.threads : 1);
        if (v->space != GLOBAL && !make_room(v, v->space == DYNAMIC ? at.dynamic : v->size, copies))
            fail(NO_MEMORY, 0);
    }
    run.block_born = run.clock + 1;
    for (bool first = true;; first = false) {
        run.grid_since = ++run.clock;
        bool samples = kernel->spans < SAMPLED || kernel->spans % (SAMPLED - 1) == 0;
        kernel->spans++;
        turn_count = 0;
        for (u64 i = 0; i < blocks; i++) {
            u64 block = ordered(i, blocks), resident = together ? block : 0;
            if (first) place(block, resident, at);
            if (!together) run.block_born = run.clock + 1;
            run.is_sampled = samples && (block == 0 || block == blocks / 2);
            run_block(block, resident);
            if (!together && team[0]->state != DONE) fail(TRAP, team[0]->site);
        }
        if (common_state(pool, residents * run.threads) == DONE) return;
        for (u64 i = 0; i < residents * run.threads; i++) pool[i]->state = READY;
    }
}

int launch(Kernel *kernel, const u32 *grid, const u32 *block, u32 shared, bool together, u8 **args) {
    Position at = {.dynamic = shared};
    fenv_t floats; /* the host's rounding mode is not the device's */
    memcpy(at.nctaid, grid, sizeof at.nctaid);
    memcpy(at.ntid, block, sizeof at.ntid);
    run.kernel = kernel;
    run.threads = block[0] * block[1] * block[2];
    parameters = args;
    self = NULL;
    vg_fault = (Fault){NONE};
    fegetenv(&floats);
    fesetenv(FE_DFL_ENV);
    if (!setjmp(abandoned)) run_grid(at, together);
    fesetenv(&floats);
    return vg_fault.problem;
}
