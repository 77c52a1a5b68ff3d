/* The calls of CUDA's driver interface that numba-cuda makes. All work is done before they return. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "internal.h"

enum { OK, INVALID = 1, OUT_OF_MEMORY = 2, NO_SUCH_DEVICE = 101, NO_CONTEXT = 201, NOT_FOUND = 500,
       LAUNCH_FAILED = 719, NOT_SUPPORTED = 801 };
#define CONTEXT(device) (0x1000 + 16 * (u64)(device))

/* Python describes the device, and says which translated kernel the next library stands for. */
EXPORT int vg_attributes[256], vg_devices;
EXPORT u64 vg_memory;
EXPORT char vg_name[64];
EXPORT Kernel *vg_next;
EXPORT int (*vg_resident_blocks)(int registers, int threads, int shared);

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Thread_local u64 contexts[64];
static _Thread_local int depth;

#define LOCKED(expression) ({                     \
    pthread_mutex_lock(&lock);                    \
    __auto_type result_ = (expression);           \
    pthread_mutex_unlock(&lock);                  \
    result_; })
#define GIVE(pointer, value) return *(pointer) = (value), OK

static int device(void) { return contexts[depth] ? (contexts[depth] - CONTEXT(0)) / 16 : 0; }
static int succeed(void) { return OK; }
static int unsupported(void) { return NOT_SUPPORTED; }
static int zero(int *value) { GIVE(value, 0); }
static int zero_of(void *handle, int *value) { GIVE(value, 0); }

EXPORT int cuInit(u32 flags) { return OK; }
EXPORT int cuGetExportTable(void **table) { return *table = NULL, NOT_SUPPORTED; } /* NVRTC asks */
EXPORT int cuDriverGetVersion(int *version) { GIVE(version, 12090); }
EXPORT int cuDeviceGetCount(int *count) { GIVE(count, vg_devices); }
static int cuDeviceGet(int *d, int n) { *d = n; return n >= 0 && n < vg_devices ? OK : NO_SUCH_DEVICE; }
static int cuDeviceGetName(char *name, int size, int d) { return snprintf(name, size, "%s", vg_name), OK; }
static int cuDeviceGetUuid(u8 *uuid, int d) { return memset(uuid, d + 1, 16), OK; }
static int cuDeviceGetAttribute(int *value, u32 which, int d) { GIVE(value, vg_attributes[which % 256]); }
static int cuDeviceTotalMem(u64 *size, int d) { GIVE(size, vg_memory); }
static int cuGetErrorName(int code, const char **name) { GIVE(name, "an error of the virtual GPU"); }

static int cuDevicePrimaryCtxRetain(u64 *context, int d) { GIVE(context, CONTEXT(d)); }
static int cuCtxGetCurrent(u64 *context) { GIVE(context, contexts[depth]); }
static int cuCtxSetCurrent(u64 context) { GIVE(&contexts[depth += !depth], context); }
static int cuCtxPushCurrent(u64 context) { return depth < 63 ? contexts[++depth] = context, OK : INVALID; }
static int cuCtxGetDevice(int *d) { *d = device(); return contexts[depth] ? OK : NO_CONTEXT; }
static int cuCtxPopCurrent(u64 *context) {
    if (context) *context = contexts[depth];
    return depth ? depth--, OK : NO_CONTEXT;
}

static int cuMemGetInfo(u64 *left, u64 *total) { *total = vg_memory; GIVE(left, vg_memory - allocated); }
static int cuMemAlloc(u64 *address, u64 size) {
    if (!size) return INVALID;
    if (size > vg_memory - allocated) return OUT_OF_MEMORY;
    return (*address = LOCKED(allocate(size, device()))) ? OK : OUT_OF_MEMORY;
}
static int cuMemFree(u64 address) { return LOCKED((release(address), OK)); }
static int cuMemHostRegister(void *data, u64 size) { return LOCKED((map_host(data, size), OK)); }
static int cuMemHostUnregister(void *data) { return LOCKED(unmap_host(data)) ? OK : INVALID; }
static int cuMemHostGetDevicePointer(void **address, void *data) { GIVE(address, data); }
static int cuMemHostAlloc(void **data, u64 size) {
    if (posix_memalign(data, 256, size + 1)) return OUT_OF_MEMORY;
    return cuMemHostRegister(memset(*data, 0xFF, size), size);
}
static int cuMemGetAddressRange(u64 *base, u64 *size, u64 address) {
    s64 offset;
    Region *region = LOCKED(find(address, &offset));
    if (region && base) *base = address - offset;
    if (region && size) *size = region->size;
    return region ? OK : NOT_FOUND;
}
static int cuPointerGetAttribute(void *value, int which, u64 address) {
    s64 offset;
    Region *region = LOCKED(find(address, &offset));
    if (!region) return INVALID;
    switch (which) {
    case 1: GIVE((u64 *)value, CONTEXT(region->device < 0 ? device() : region->device));
    case 2: GIVE((u32 *)value, region->device < 0 ? 1 : 2); /* host or device memory */
    case 3: case 4: GIVE((u64 *)value, address);
    case 8: GIVE((bool *)value, false); /* managed */
    case 9: GIVE((int *)value, region->device < 0 ? device() : region->device);
    }
    return NOT_SUPPORTED;
}
static int cuMemcpyHtoD(u64 to, u64 from, u64 n) { return LOCKED(copy(to, from, n, 1, 0)) ? OK : INVALID; }
static int cuMemcpyDtoH(u64 to, u64 from, u64 n) { return LOCKED(copy(to, from, n, 0, 1)) ? OK : INVALID; }
static int cuMemcpyDtoD(u64 to, u64 from, u64 n) { return LOCKED(copy(to, from, n, 1, 1)) ? OK : INVALID; }
static int cuMemsetD8(u64 to, u8 value, u64 n) { return LOCKED(fill(to, value, n)) ? OK : INVALID; }

/* A stream or an event: the time at which it was last recorded. */
static int create(double **handle) { GIVE(handle, calloc(1, sizeof **handle)); }
static int destroy(double *handle) { return free(handle), OK; }
static int cuStreamGetCtx(void *stream, u64 *context) { GIVE(context, CONTEXT(device())); }
static int cuStreamAddCallback(void *stream, void (*call)(void *, int, void *), void *data) {
    return call(stream, OK, data), OK;
}
static int cuEventElapsedTime(float *ms, double *start, double *end) { GIVE(ms, *end - *start); }
static int cuEventRecord(double *event) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    GIVE(event, now.tv_sec * 1e3 + now.tv_nsec / 1e6);
}

#define EACH(v, kernel) \
    for (Variable *v = kernel->variables; v < kernel->variables + kernel->variable_count; v++)

static u64 size_in(Kernel *kernel, u32 space) {
    u64 total = 0;
    EACH(v, kernel) total += v->space == space ? v->size : 0;
    return total;
}
static int cuLibraryLoadData(Kernel **library) {
    if (!(*library = vg_next)) return NOT_SUPPORTED;
    EACH(v, vg_next) if (v->space == GLOBAL && !v->address) {
        if (!(v->address = LOCKED(allocate(v->size, -1)))) return OUT_OF_MEMORY;
        if (v->initial) cuMemcpyHtoD(v->address, (u64)v->initial, v->size);
        else cuMemsetD8(v->address, 0, v->size);
    }
    return OK;
}
static int cuLibraryGetKernel(Kernel **kernel, Kernel *library) { GIVE(kernel, library); }
static int cuLibraryGetGlobal(u64 *address, u64 *size, Kernel *kernel, const char *name) {
    EACH(v, kernel) if (!strcmp(v->name, name)) return *address = v->address, *size = v->size, OK;
    return NOT_FOUND;
}
static int cuKernelGetAttribute(int *value, u32 which, Kernel *k) {
    int values[] = {k->most_threads, size_in(k, SHARED), 0, size_in(k, LOCAL), k->registers};
    GIVE(value, which < 5 ? values[which] : 0);
}
static int cuOccupancyMaxActiveBlocksPerMultiprocessor(int *blocks, Kernel *k, int threads, u64 shared) {
    GIVE(blocks, vg_resident_blocks(k->registers, threads, shared + size_in(k, SHARED)));
}

typedef struct { u32 id, padding; union { int value; u8 room[64]; }; } LaunchAttribute;
typedef struct { u32 grid[3], block[3], shared; void *stream; LaunchAttribute *more; u32 count; } Shape;

static int cuLaunchKernelEx(const Shape *shape, Kernel *kernel, u8 **args) {
    bool together = false;
    for (u32 i = 0; i < shape->count; i++) together |= shape->more[i].id == 2 && shape->more[i].value;
    int problem = LOCKED((run.device = device(),
                          launch(kernel, shape->grid, shape->block, shape->shared, together, args)));
    return problem ? LAUNCH_FAILED : OK;
}

/* A function may ignore its last arguments, such as a stream. */
#define OWN(name) {#name, name}
static const struct { const char *name; void *function; } functions[] = {
    OWN(cuInit), OWN(cuDriverGetVersion), OWN(cuDeviceGetCount), OWN(cuDeviceGet), OWN(cuDeviceGetName),
    OWN(cuDeviceGetUuid), OWN(cuDeviceGetAttribute), OWN(cuDeviceTotalMem), OWN(cuGetErrorName),
    OWN(cuDevicePrimaryCtxRetain), OWN(cuCtxGetCurrent), OWN(cuCtxSetCurrent), OWN(cuCtxPushCurrent),
    OWN(cuCtxPopCurrent), OWN(cuCtxGetDevice), OWN(cuMemGetInfo), OWN(cuMemAlloc), OWN(cuMemFree),
    OWN(cuMemHostRegister), OWN(cuMemHostUnregister), OWN(cuMemHostGetDevicePointer),
    OWN(cuMemHostAlloc), OWN(cuMemGetAddressRange), OWN(cuPointerGetAttribute), OWN(cuMemcpyHtoD),
    OWN(cuMemcpyDtoH), OWN(cuMemcpyDtoD), OWN(cuMemsetD8), OWN(cuStreamGetCtx),
    OWN(cuStreamAddCallback), OWN(cuEventElapsedTime), OWN(cuEventRecord), OWN(cuLibraryLoadData),
    OWN(cuLibraryGetKernel), OWN(cuLibraryGetGlobal), OWN(cuKernelGetAttribute), OWN(cuLaunchKernelEx),
    OWN(cuOccupancyMaxActiveBlocksPerMultiprocessor),
    {"cuOccupancyMaxActiveBlocksPerMultiprocessorWithFlags", cuOccupancyMaxActiveBlocksPerMultiprocessor},
    {"cuGetErrorString", cuGetErrorName}, {"cuKernelGetFunction", cuLibraryGetKernel},
    {"cuMemAllocManaged", cuMemHostAlloc}, {"cuMemFreeHost", cuMemFree},
    {"cuMemcpyHtoDAsync", cuMemcpyHtoD}, {"cuMemcpyDtoHAsync", cuMemcpyDtoH},
    {"cuMemcpyDtoDAsync", cuMemcpyDtoD}, {"cuMemsetD8Async", cuMemsetD8},
    {"cuStreamCreate", create}, {"cuStreamCreateWithPriority", create}, {"cuEventCreate", create},
    {"cuStreamDestroy", destroy}, {"cuEventDestroy", destroy}, {"cuDeviceCanAccessPeer", zero},
    {"cuStreamIsCapturing", zero_of}, {"cuStreamGetFlags", zero_of}, {"cuStreamGetPriority", zero_of},
    {"cuCtxSynchronize", succeed}, {"cuStreamSynchronize", succeed}, {"cuStreamQuery", succeed},
    {"cuStreamWaitEvent", succeed}, {"cuEventSynchronize", succeed}, {"cuEventQuery", succeed},
    {"cuDevicePrimaryCtxRelease", succeed}, {"cuDevicePrimaryCtxReset", succeed},
    {"cuLibraryUnload", succeed}, {"cuKernelSetAttribute", succeed}, {"cuKernelSetCacheConfig", succeed},
    {"cuProfilerStart", succeed}, {"cuProfilerStop", succeed},
};

EXPORT int cuGetProcAddress_v2(const char *name, void **function, int version, u64 flags, int *status) {
    *function = unsupported;
    for (u32 i = 0; i < sizeof functions / sizeof *functions; i++)
        if (!strcmp(functions[i].name, name)) *function = functions[i].function;
    if (status) *status = 0;
    return OK;
}
