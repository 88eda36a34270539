/* A C program's view of the library. Runs the group of checks that its argument names. */
#define _DEFAULT_SOURCE
#include <float.h>
#include <math.h>
#include <pthread.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <spdreg.h>

static spdreg_info info;
static spdreg_settings settings;

#define CHECK(condition)                                                                       \
    do {                                                                                       \
        if (!(condition)) {                                                                    \
            fprintf(stderr, "line %d: %s\nmessage: %s\n", __LINE__, #condition, info.message); \
            exit(1);                                                                           \
        }                                                                                      \
    } while (0)

#define FAILS(call, expected, words) \
    CHECK((call) == (expected) && info.code == (expected) && strstr(info.message, words))
#define REFUSED(call, words) FAILS(call, SPDREG_ERROR_INPUT, words)

static const double eye[4] = {1, 0, 0, 1};
static const double three[12] = {4, 1, 1, 3, 2, -1, -1, 2, 9, 2, 2, 1};

static int32_t mean_of_three(double *out, const spdreg_settings *s, spdreg_info *i) {
    return spdreg_karcher_fp(2, 1, 3, three, 2, NULL, 0, out, 2, s, i);
}

static double *autoregressive(int d, double rho) {
    double *a = malloc(sizeof *a * d * d);
    for (int j = 0; j < d; j++)
        for (int i = 0; i < d; i++) a[i + j * d] = pow(rho, abs(i - j));
    return a;
}

static void arguments(void) {
    double out[12], both[8] = {1, 0, 0, 1};
    REFUSED(spdreg_sdiv(2, 1, 1, 1, NULL, 2, eye, 2, out, NULL, &info), "A is a null pointer");
    CHECK(strcmp(info.argument, "A") == 0 && info.index == -1);
    REFUSED(spdreg_sdiv(2, 1, 1, 1, eye, 2, eye, 2, NULL, NULL, &info), "out is a null pointer");
    REFUSED(spdreg_sdiv(2, 1, 1, 1, eye, 2, (double *)8, 2, out, NULL, &info), "B is a null pointer");
    REFUSED(spdreg_karcher_fp(2, 1, 3, three, 2, NULL, 3, out, 2, NULL, &info), "sample_weight is a null");
    REFUSED(spdreg_karcher_fp(2, 1, 3, three, 2, eye, 2, out, 2, NULL, &info), "sample_weight");
    REFUSED(spdreg_karcher_fp(2, 1, 0, three, 2, NULL, 0, out, 2, NULL, &info), "mats");
    REFUSED(spdreg_sdiv(0, 1, 1, 1, eye, 2, eye, 2, out, NULL, &info), "d is 0");
    REFUSED(spdreg_sdiv(-2, 1, 1, 1, eye, 2, eye, 2, out, NULL, &info), "d is -2");
    REFUSED(spdreg_sdiv(32769, 1, 1, 1, eye, 32769, eye, 32769, out, NULL, &info), "32768");
    REFUSED(spdreg_sdiv(2, -1, -1, -1, eye, 2, eye, 2, out, NULL, &info), "negative");
    REFUSED(spdreg_sdiv(2, 1LL << 32, 1LL << 32, 1, eye, 2, eye, 2, out, NULL, &info), "too large");
    REFUSED(spdreg_sqrt_cccp(2, INT64_MAX, eye, 2, out, 2, NULL, &info), "too large");
    REFUSED(spdreg_sqrt_cccp(2, 1, eye, INT64_MAX, out, 2, NULL, &info), "too large");
    REFUSED(spdreg_sqrt_cccp(2, 1, eye, 1, out, 2, NULL, &info), "A has leading dimension 1");
    REFUSED(spdreg_sqrt_cccp(2, 1, eye, 2, out, -2, NULL, &info), "out has leading dimension -2");
    REFUSED(spdreg_sqrt_cccp(2, 1, both, 2, both + 3, 2, NULL, &info), "out overlaps A");
    REFUSED(spdreg_sqrt_cccp(2, 1, (double *)((uintptr_t)both + 4), 2, out, 2, NULL, &info), "misaligned");
    CHECK(spdreg_sqrt_cccp(2, 1, NULL, 2, out, 2, NULL, NULL) == SPDREG_ERROR_INPUT);
    CHECK(spdreg_set_num_threads(-1) == SPDREG_ERROR_INPUT);

    CHECK(spdreg_sqrt_cccp(2, 1, both, 2, both + 4, 2, NULL, &info) == SPDREG_OK);
    CHECK(info.code == SPDREG_OK && info.message[0] == '\0' && info.argument[0] == '\0');
    CHECK(spdreg_sqrt_cccp(2, 0, NULL, 2, NULL, 2, NULL, &info) == SPDREG_OK);
    CHECK(spdreg_sdiv(2, 0, 1, 1, NULL, 2, NULL, 2, NULL, NULL, &info) == SPDREG_OK);

    const double second_singular[8] = {1, 0, 0, 1, 1, 1, 1, 1};
    FAILS(spdreg_sdiv(2, 1, 1, 2, eye, 2, second_singular, 2, out, NULL, &info),
          SPDREG_ERROR_NOT_POSITIVE_DEFINITE, "B[1] has rank 1 of 2");
    CHECK(info.index == 1);

    const double rounded[4] = {2, 1, 1 + FLT_EPSILON, 2};
    settings.epsilon[0] = FLT_EPSILON;
    CHECK(spdreg_sdiv(2, 1, 1, 1, rounded, 2, eye, 2, out, &settings, &info) == SPDREG_OK);
    const double skewed[4] = {2, 1, 1.001, 2};
    REFUSED(spdreg_sdiv(2, 1, 1, 1, eye, 2, skewed, 2, out, &settings, &info), "symmetric");

    settings.x0 = both, settings.ldx0 = 2;
    REFUSED(mean_of_three(both, &settings, &info), "x0 overlaps out");
    settings.tol = NAN;
    REFUSED(mean_of_three(out, &settings, &info), "tol");
}

static void bad_memory(void) {
    enum { d = 200 };
    const size_t bytes = sizeof(double) * d * d;
    double *a = autoregressive(d, 0.5), out[4];
    void *read_only = mmap(NULL, bytes, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    void *closed = mmap(NULL, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REFUSED(spdreg_sqrt_cccp(d, 1, a, d, read_only, d, NULL, &info), "read-only");
    REFUSED(spdreg_sdiv(d, 1, 1, 1, a, d, closed, d, out, NULL, &info), "unmapped");
    REFUSED(spdreg_sdiv(4, 1, 1000, 1000, closed, 4, closed, 4, malloc(8000000), NULL, &info), "unmapped");
    REFUSED(mean_of_three(out, closed, &info), "unmapped");
    CHECK(mean_of_three(out, NULL, closed) == SPDREG_ERROR_INPUT);
    CHECK(mean_of_three(out, NULL, &info) == SPDREG_OK);
}

/* Padding is NaN on the way in, and must be neither read nor written. */
static void leading_dimensions(void) {
    double padded[3 * 2 * 5], tight[12], out[3 * 2 * 3];
    for (int i = 0; i < 30; i++) padded[i] = i % 5 < 2 ? three[i / 5 * 2 + i % 5] : NAN;
    for (int i = 0; i < 18; i++) out[i] = -7;
    CHECK(spdreg_sqrt_cccp(2, 3, three, 2, tight, 2, NULL, &info) == SPDREG_OK);
    CHECK(spdreg_sqrt_cccp(2, 3, padded, 5, out, 3, NULL, &info) == SPDREG_OK);
    for (int i = 0; i < 18; i++) CHECK(out[i] == (i % 3 < 2 ? tight[i / 3 * 2 + i % 3] : -7));
    CHECK(mean_of_three(tight, NULL, &info) == SPDREG_OK);
    CHECK(spdreg_karcher_fp(2, 1, 3, padded, 5, NULL, 0, out, 3, NULL, &info) == SPDREG_OK);
    CHECK(out[0] == tight[0] && out[1] == tight[1] && out[2] == -7 && out[4] == tight[3]);
    CHECK(spdreg_sdiv(2, 1, 3, 3, padded, 5, three, 2, out, NULL, &info) == SPDREG_OK);
    CHECK(out[0] == 0 && out[4] == 0 && fabs(out[1] - log(7.5 / sqrt(11 * 3))) < 1e-14);
}

static void struct_sizes(void) {
    double expected[4], out[4];
    CHECK(mean_of_three(expected, NULL, &info) == SPDREG_OK);
    const int64_t iterations = info.n_iter;
    CHECK(mean_of_three(out, &settings, &info) == SPDREG_OK && memcmp(out, expected, sizeof out) == 0);

    /* A program from before most fields existed, with other data right behind its structs. */
    struct { struct { uint64_t size; double tol; } settings; char behind[256]; } old;
    struct { struct { uint64_t size; int32_t code, status; int64_t n_iter; } info; char behind[2048]; } report;
    memset(&old, 0x55, sizeof old);
    memset(&report, 0x55, sizeof report);
    void *old_settings = &old, *old_info = &report;
    spdreg_settings_init(old_settings, sizeof old.settings);
    spdreg_info_init(old_info, sizeof report.info);
    CHECK(old.settings.tol == 1e-10 && old.behind[0] == 0x55);
    CHECK(mean_of_three(out, old_settings, old_info) == SPDREG_OK);
    CHECK(memcmp(out, expected, sizeof out) == 0 && report.info.n_iter == iterations);
    old.settings.tol = 1e-2;
    CHECK(mean_of_three(out, old_settings, old_info) == SPDREG_OK && report.info.n_iter < iterations);
    CHECK(mean_of_three(NULL, old_settings, old_info) == SPDREG_ERROR_INPUT);
    CHECK(report.info.code == SPDREG_ERROR_INPUT && report.info.size == sizeof report.info);
    for (size_t i = 0; i < sizeof report.behind; i++) CHECK(report.behind[i] == 0x55);

    /* A program from a later release. */
    struct { spdreg_settings known; int64_t added; } later;
    spdreg_settings_init((void *)&later, sizeof later);
    CHECK(mean_of_three(out, &later.known, &info) == SPDREG_OK);
    later.added = 1;
    REFUSED(mean_of_three(out, &later.known, &info), "upgrade");

    settings.size = 0;
    REFUSED(mean_of_three(out, &settings, &info), "spdreg_settings_init");
    spdreg_info zeroed = {0};
    for (int again = 0; again < 2; again++) {
        CHECK(mean_of_three(out, &settings, &zeroed) == SPDREG_ERROR_INPUT);
        CHECK(strstr(zeroed.message, "spdreg_info_init") != NULL);
    }
}

static pthread_t caller;
static int64_t answer, answered;

static void answer_second_iterate(spdreg_iterate *iterate) {
    double divergence;
    CHECK(iterate->request.size == sizeof *iterate && iterate->request.user_data == (void *)1);
    CHECK(iterate->iteration == ++answered && iterate->d == 2 && pthread_equal(caller, pthread_self()));
    CHECK(spdreg_sdiv(2, 1, 1, 1, iterate->x, iterate->ldx, eye, 2, &divergence, NULL, NULL) == SPDREG_OK);
    iterate->request.action = iterate->iteration == 2 ? answer : SPDREG_CONTINUE;
}

static void abort_second_poll(spdreg_request *request) {
    CHECK(pthread_equal(caller, pthread_self()));
    if (++answered < 2) request->action = SPDREG_CONTINUE;
}

static void control(void) {
    double out[4];
    spdreg_record history[4] = {[3] = {.residual = -1}};
    caller = pthread_self();
    settings.user_data = (void *)1;
    settings.callback = answer_second_iterate;
    settings.history = history, settings.history_capacity = 3;
    answer = SPDREG_CONTINUE, answered = 0;
    CHECK(mean_of_three(out, &settings, &info) == SPDREG_OK && info.status == SPDREG_STATUS_CONVERGED);
    CHECK(answered == info.n_iter && info.history_count == 3);
    CHECK(history[2].residual < history[0].residual && history[3].residual == -1);
    answer = SPDREG_STOP, answered = 0;
    CHECK(mean_of_three(out, &settings, &info) == SPDREG_OK);
    CHECK(info.status == SPDREG_STATUS_STOPPED && info.n_iter == 2);
    answer = SPDREG_ABORT, answered = 0;
    FAILS(mean_of_three(out, &settings, &info), SPDREG_ERROR_ABORTED, "SPDREG_CONTINUE");

    enum { d = 800 };
    double *a = autoregressive(d, 0.999), *root = malloc(sizeof *root * d * d);
    spdreg_settings_init(&settings, sizeof settings);
    settings.poll = abort_second_poll, settings.accelerate = 0, answered = 0;
    FAILS(spdreg_sqrt_cccp(d, 1, a, d, root, d, &settings, &info), SPDREG_ERROR_ABORTED, "callback");
    CHECK(answered == 2);
    settings.max_iter = 1, settings.poll = NULL;
    CHECK(mean_of_three(out, &settings, &info) == SPDREG_OK && info.status == SPDREG_STATUS_MAX_ITER);
}

static void forked(void) {
    enum { d = 200 };
    double *a = autoregressive(d, 0.5), *root = malloc(sizeof *root * d * d);
    CHECK(spdreg_sqrt_cccp(d, 1, a, d, root, d, NULL, &info) == SPDREG_OK);
    const pid_t child = fork();
    if (child == 0) {
        alarm(20);
        FAILS(spdreg_sqrt_cccp(d, 1, a, d, root, d, NULL, &info), SPDREG_ERROR_FORKED, "fork");
        CHECK(mean_of_three(root, NULL, NULL) == SPDREG_ERROR_FORKED);
        CHECK(spdreg_set_num_threads(1) == SPDREG_ERROR_FORKED && spdreg_get_num_threads() == 0);
        exit(0);
    }
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    CHECK(spdreg_sqrt_cccp(d, 1, a, d, root, d, NULL, &info) == SPDREG_OK);
}

int main(int argc, char **argv) {
    const struct { const char *name; void (*run)(void); } groups[] = {
        {"arguments", arguments},       {"bad_memory", bad_memory}, {"leading_dimensions", leading_dimensions},
        {"struct_sizes", struct_sizes}, {"control", control},       {"forked", forked},
    };
    spdreg_info_init(&info, sizeof info);
    spdreg_settings_init(&settings, sizeof settings);
    CHECK(argc == 2 && strcmp(spdreg_version(), SPDREG_VERSION) == 0);
    for (size_t i = 0; i < sizeof groups / sizeof *groups; i++) {
        if (strcmp(argv[1], groups[i].name) == 0) {
            groups[i].run();
            return 0;
        }
    }
    return 2;
}
