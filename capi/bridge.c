/* The exports that need no Go, and the C that Go needs to call back. */
#include <stddef.h>
#include <string.h>

#include "_cgo_export.h"
#include "bridge.h"

int bridge_forked;

#ifdef _WIN32
#include <windows.h>

uintptr_t bridge_thread(void) { return GetCurrentThreadId(); }

static void leave_if_forked(void) {}
#else
#include <pthread.h>

uintptr_t bridge_thread(void) { return (uintptr_t)pthread_self(); }

__thread sigjmp_buf *bridge_exit;

/* The child of a fork inside a callback must not return to Go, which would wait for threads
 * that are gone. The runtime is never entered again, so its frames can be abandoned. */
static void leave_if_forked(void) {
    if (bridge_forked) siglongjmp(*bridge_exit, 1);
}

static void note_fork(void) { bridge_forked = 1; }

__attribute__((constructor)) static void watch_forks(void) { pthread_atfork(NULL, NULL, note_fork); }
#endif

/* Fills a caller's struct, which may be shorter or longer than ours, and sets its size. */
static void fill(void *theirs, uint64_t size, const void *ours, uint64_t our_size) {
    if (theirs == NULL || size < sizeof size) return;
    memset(theirs, 0, size);
    memcpy(theirs, ours, size < our_size ? size : our_size);
    memcpy(theirs, &size, sizeof size);
}

void spdreg_settings_init(spdreg_settings *settings, uint64_t size) {
    static const spdreg_settings defaults = {.tol = 1e-10, .max_iter = 1000, .accelerate = 1};
    fill(settings, size, &defaults, sizeof defaults);
}

void spdreg_info_init(spdreg_info *info, uint64_t size) {
    static const spdreg_info blank = {.index = -1, .column = -1};
    fill(info, size, &blank, sizeof blank);
}

int32_t bridge_refuse_fork(spdreg_info *info) {
    static const spdreg_info refusal = {
        .code = SPDREG_ERROR_FORKED,
        .index = -1,
        .column = -1,
        .message = "spdreg was loaded before this process was forked, and its threads are gone; "
                   "exec or spawn the child, or dlopen the library after the fork",
    };
    if (BRIDGE_POINTER(info) != NULL && info->size > sizeof info->size) {
        uint64_t size = info->size, known = size < sizeof refusal ? size : sizeof refusal;
        memcpy(info, &refusal, known);
        info->size = size;
        if (known > offsetof(spdreg_info, message)) ((char *)info)[known - 1] = '\0';
    }
    return SPDREG_ERROR_FORKED;
}

/* user_data need not be an address, so it must not stay where Go would take it for one. */
int64_t bridge_invoke(void *callback, void *request, uint64_t size, const spdreg_settings *settings) {
    spdreg_request *head = request;
    *head = (spdreg_request){.size = size, .user_data = settings->user_data, .action = SPDREG_ABORT};
    ((void (*)(spdreg_request *))callback)(head);
    leave_if_forked();
    bridge_secure_handlers();
    head->user_data = NULL;
    return head->action;
}

const char *spdreg_version(void) { return SPDREG_VERSION; }

/* Readies an export that has no shim, and tells whether it may enter Go. */
static int may_enter(void) {
    bridge_secure_handlers();
    return !bridge_forked;
}

const char *spdreg_kernel(void) { return may_enter() ? goKernel() : ""; }

int32_t spdreg_set_num_threads(int64_t n) {
    if (!may_enter()) return SPDREG_ERROR_FORKED;
    if (n < 0) return SPDREG_ERROR_INPUT;
    goSetNumThreads(n);
    return SPDREG_OK;
}

int64_t spdreg_get_num_threads(void) { return may_enter() ? goNumThreads() : 0; }

int32_t spdreg_fits_in_memory(int64_t bytes) { return may_enter() ? goFitsInMemory(bytes) : 0; }
