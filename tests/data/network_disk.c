/* Preloaded, this makes every disk behave like a network disk without locks or shared memory. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <sys/mman.h>

static int fail(int cause) {
    errno = cause;
    return -1;
}

int flock(int file, int operation) { return fail(ENOSYS); }

#define WITHOUT_LOCKS(name)                                                          \
    int name(int file, int command, ...) {                                           \
        va_list rest;                                                                \
        va_start(rest, command);                                                     \
        void *argument = va_arg(rest, void *);                                       \
        va_end(rest);                                                                \
        if (command == F_SETLK || command == F_SETLKW || command == F_GETLK)         \
            return fail(ENOLCK);                                                     \
        int (*real)(int, int, ...) = dlsym(RTLD_NEXT, #name);                        \
        return real(file, command, argument);                                        \
    }
WITHOUT_LOCKS(fcntl)
WITHOUT_LOCKS(fcntl64)

void *mmap64(void *place, size_t length, int access, int flags, int file, off64_t offset) {
    if (file >= 0 && (flags & MAP_SHARED) && (access & PROT_WRITE))
        return (void *)(long)fail(ENODEV);
    void *(*real)(void *, size_t, int, int, int, off64_t) = dlsym(RTLD_NEXT, "mmap64");
    return real(place, length, access, flags, file, offset);
}
