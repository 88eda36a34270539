/* What the Go and the C halves of this package share. Not installed. */
#ifndef SPDREG_BRIDGE_H
#define SPDREG_BRIDGE_H

#include "spdreg.h"

/* cgo cannot spell const, but keeps a typedef's name in the prototypes that it writes. */
typedef const char const_char;
typedef const double const_double;
typedef const int64_t const_int64;
typedef const uint8_t const_uint8;
typedef const spdreg_array const_array;
typedef const spdreg_covariance_options const_covariance_options;
typedef const spdreg_cv const_cv;
typedef const spdreg_fit const_fit;
typedef const spdreg_qda const_qda;
typedef const spdreg_runs const_runs;
typedef const spdreg_settings const_settings;

/* Set in the child of a fork, where the Go runtime has lost its threads. */
extern int bridge_forked;

int32_t bridge_refuse_fork(spdreg_info *info);
uintptr_t bridge_thread(void);
/* To be called whenever the host may have installed a signal handler, before Go runs again. */
void bridge_secure_handlers(void);
int64_t bridge_invoke(void *callback, void *request, uint64_t size, const spdreg_settings *settings);

/* The body of a shim: return the code of a call of Go, unless the process was forked before
 * the call or, by a callback, during it. */
#ifdef _WIN32
#define BRIDGE_RETURN(info, call) return call
#else
#include <setjmp.h>

/* Where the thread's innermost call entered the library. */
extern __thread sigjmp_buf *bridge_exit;

#define BRIDGE_RETURN(info, call)                                              \
    sigjmp_buf bridge_entry, *const bridge_outer = bridge_exit;                \
    if (bridge_forked) return bridge_refuse_fork(info);                        \
    if (sigsetjmp(bridge_entry, 0) != 0) return bridge_refuse_fork(info);      \
    bridge_secure_handlers();                                                  \
    bridge_exit = &bridge_entry;                                               \
    const int32_t bridge_code = call;                                          \
    bridge_exit = bridge_outer;                                                \
    return bridge_code
#endif

/* Go dies on finding an address of the first page in a pointer, as some languages
 * pass for an empty buffer. */
#define BRIDGE_POINTER(p) ((uintptr_t)(p) < 4096 ? 0 : (p))

#define BRIDGE_SAME_TYPE(declared, exported)                                                 \
    _Static_assert(__builtin_types_compatible_p(__typeof__(declared), __typeof__(exported)), \
                   #declared " in the header differs from " #exported " in Go")

#endif
