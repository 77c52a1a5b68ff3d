/* Passing from one thread's stack to another's. A warp shuffle does it 32 times. */
#ifdef __x86_64__

typedef void *Context;

void vg_pass(Context *from, Context *to) __attribute__((visibility("hidden")));
__asm__(".text\n.hidden vg_pass\n.type vg_pass, @function\nvg_pass:\n"
        "push %rbp\npush %rbx\npush %r12\npush %r13\npush %r14\npush %r15\n"
        "mov %rsp, (%rdi)\nmov (%rsi), %rsp\n"
        "pop %r15\npop %r14\npop %r13\npop %r12\npop %rbx\npop %rbp\nret\n");

static inline void prepare(Context *context, u8 *stack, u64 size, void (*begin)(void)) {
    void **top = (void **)(stack + size) - 2; /* aligned as after a call */
    *top = begin;
    *context = top - 6;
}

#else /* the same, with a system call each time */

#include <ucontext.h>

typedef ucontext_t Context;
#define vg_pass swapcontext

static inline void prepare(Context *context, u8 *stack, u64 size, void (*begin)(void)) {
    getcontext(context);
    context->uc_stack = (stack_t){.ss_sp = stack, .ss_size = size};
    makecontext(context, begin, 0);
}

#endif
