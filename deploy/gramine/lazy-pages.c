// Makes an SGX enclave take memory when it uses it, and not when it reserves addresses for it.
//
// Linux backs a page at its first use. Gramine does so only in a mapping with MAP_NORESERVE, and adds every page of any
// other mapping to the enclave at once. Wasmtime passes that flag, but .NET's heap and the C library's stacks do not.
// The manifest preloads this library, which passes it for them.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/types.h>

// Only a guest's thread has a stack this large.
#define LARGE_STACK_BYTES ((size_t)64 << 20)
#define GUARD_BYTES ((size_t)64 << 10)

void *mmap(void *address, size_t bytes, int protection, int flags, int file, off_t offset)
{
    __typeof__(mmap) *next_mmap = dlsym(RTLD_NEXT, "mmap");

    // This is how .NET reserves its heap, and also how it gives a part of the heap back.
    if (protection == PROT_NONE && (flags & MAP_ANONYMOUS) != 0) {
        flags |= MAP_NORESERVE;
    }

    return next_mmap(address, bytes, protection, flags, file, offset);
}

void *mmap64(void *address, size_t bytes, int protection, int flags, int file, off64_t offset)
{
    return mmap(address, bytes, protection, flags, file, offset);
}

// Returns the lowest address of a stack above a guard, or NULL. The stack is never freed, because a runner starts only
// two such threads in its life: one for its own warm-up job, and one for all the jobs of its client.
static void *map_stack(size_t bytes)
{
    char *guard = mmap(NULL, GUARD_BYTES + bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    if (guard == MAP_FAILED) {
        return NULL;
    }

    char *stack = guard + GUARD_BYTES;
    return mprotect(stack, bytes, PROT_READ | PROT_WRITE) == 0 ? stack : NULL;
}

// The C library maps stacks by an internal call that the mmap above never sees, so a large one is mapped here.
int pthread_create(pthread_t *thread, const pthread_attr_t *wanted, void *(*start)(void *), void *argument)
{
    __typeof__(pthread_create) *next_create = dlsym(RTLD_NEXT, "pthread_create");
    size_t stack_bytes = 0;
    if (wanted == NULL || pthread_attr_getstacksize(wanted, &stack_bytes) != 0 || stack_bytes < LARGE_STACK_BYTES) {
        return next_create(thread, wanted, start, argument);
    }

    void *stack = map_stack(stack_bytes);
    if (stack == NULL) {
        return EAGAIN;
    }

    // .NET sets no attribute but these two.
    int detach_state;
    pthread_attr_t attributes;
    pthread_attr_getdetachstate(wanted, &detach_state);
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, detach_state);
    pthread_attr_setstack(&attributes, stack, stack_bytes);
    int error = next_create(thread, &attributes, start, argument);
    pthread_attr_destroy(&attributes);
    return error;
}
