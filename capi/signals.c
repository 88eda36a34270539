/* Keep the host's signal handlers off the stacks of goroutines.
 *
 * A handler without SA_ONSTACK runs on the stack that it interrupts. A goroutine's is small and lies in
 * the Go heap, which the handler then overwrites. Go adds the flag to the handlers that exist when it
 * loads, and this adds it to those that come later, such as that of polars for Ctrl-C. */
#include "bridge.h"

#ifdef _WIN32
void bridge_secure_handlers(void) {}
#else
#include <signal.h>
#include <time.h>

/* The nanoseconds between two looks at Ctrl-C, and at all signals. A look is a system call for each
 * signal, so a loop of the smallest calls spends about 2% of its time here. */
enum { interrupt_interval = 10000, survey_interval = 5000000 };

static void secure(int number) {
    struct sigaction action, replaced;
    if (sigaction(number, NULL, &action) != 0 || (action.sa_flags & SA_ONSTACK) != 0) return;
    if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) return;
    action.sa_flags |= SA_ONSTACK;
    if (sigaction(number, &action, &replaced) == 0 && replaced.sa_handler != action.sa_handler) {
        replaced.sa_flags |= SA_ONSTACK; /* another thread has just installed this one */
        sigaction(number, &replaced, NULL);
    }
}

void bridge_secure_handlers(void) {
    static _Atomic int64_t next_interrupt, next_survey;
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    const int64_t now = clock.tv_sec * INT64_C(1000000000) + clock.tv_nsec;
    if (now >= next_survey) {
        for (int number = 1; number < NSIG; number++) secure(number);
        next_survey = now + survey_interval;
    } else if (now >= next_interrupt) {
        secure(SIGINT);
        next_interrupt = now + interrupt_interval;
    }
}
#endif
