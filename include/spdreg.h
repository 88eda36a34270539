/* spdreg: estimate, average and optimise symmetric positive definite (SPD) matrices.
 *
 * Buffers. All numbers are column-major doubles that the caller owns. Entry (i, j)
 *   of a matrix with leading dimension ld is at [i + j*ld]. A stack is d x d
 *   matrices back to back, d*ld apart. Samples are the columns of a d x n matrix.
 *   Inputs are never changed. An output must not overlap another buffer of the
 *   call, and its content is unspecified after a failure.
 * Pairs. A function of two stacks takes blocks*na and blocks*nb matrices, and result
 *   (s*na + i)*nb + j comes from matrices i and j of block s. So blocks = 1 gives
 *   all pairs, and na = nb = 1 gives the pairs in order.
 * Calls. They keep no state and are thread-safe. Each ends with settings and info,
 *   either of which may be NULL, and returns SPDREG_OK or the code of its failure.
 *   A solve that runs out of iterations has not failed: see spdreg_info.status.
 * Structs. They start with their size and only grow at the end, so a program keeps
 *   working with later releases of the library.
 *
 * SPDX-License-Identifier: BSD-3-Clause
 */
#ifndef SPDREG_H
#define SPDREG_H

#include <stdint.h>

#define SPDREG_VERSION "0.1.0"

#if defined(_WIN32) && defined(SPDREG_BUILD)
#define SPDREG_API __declspec(dllexport)
#else
#define SPDREG_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Return codes. */
enum {
    SPDREG_OK = 0,
    SPDREG_ERROR_INPUT = 1,                 /* any bad input but the next two */
    SPDREG_ERROR_NOT_POSITIVE_DEFINITE = 2, /* a singular or indefinite matrix */
    SPDREG_ERROR_NO_SOLUTION = 3,           /* the problem has no minimiser */
    SPDREG_ERROR_MEMORY = 4,                /* the workspace does not fit */
    SPDREG_ERROR_INTERNAL = 5,              /* a fault in this library */
    SPDREG_ERROR_ABORTED = 6,               /* a callback left SPDREG_ABORT */
    SPDREG_ERROR_FORKED = 7                 /* called in the child of a fork */
};

/* Why an iteration ended. The first two count as converged. */
enum {
    SPDREG_STATUS_CONVERGED = 0,      /* the residual met the tolerance */
    SPDREG_STATUS_ROUNDING_FLOOR = 1, /* rounding allows no smaller residual */
    SPDREG_STATUS_MAX_ITER = 2,       /* the iterations ran out */
    SPDREG_STATUS_STOPPED = 3         /* the callback answered SPDREG_STOP */
};

/* A callback's answers. */
enum {
    SPDREG_ABORT = 0,    /* fail the call with SPDREG_ERROR_ABORTED */
    SPDREG_CONTINUE = 1,
    SPDREG_STOP = 2      /* end the solve with the current iterate; elsewhere, abort */
};

/* What every callback receives, alone or at the start of a larger struct.
 *
 * A callback runs on the thread that made the call, and may call the library. It must
 * return (no longjmp, no C++ exception) and must keep no pointer that it was given.
 * action arrives as SPDREG_ABORT, so a callback that dies half-way ends the call. */
typedef struct spdreg_request {
    uint64_t size;   /* of the whole struct, in bytes */
    void *user_data; /* from the settings */
    int64_t action;  /* set this to SPDREG_CONTINUE */
} spdreg_request;

/* One iteration of a solve. */
typedef struct spdreg_record {
    double residual; /* has no units */
    double objective;
    double seconds; /* since the solve began */
} spdreg_record;

/* What spdreg_settings.callback receives. */
typedef struct spdreg_iterate {
    spdreg_request request;
    int64_t iteration; /* counted from 1 */
    spdreg_record record;
    int64_t d;
    const double *x; /* the iterate, d x d */
    int64_t ldx;
} spdreg_iterate;

/* The options of a call. Fill it with spdreg_settings_init, then change fields. */
typedef struct spdreg_settings {
    uint64_t size;

    /* For iterative calls. */
    double tol;         /* the residual to reach; 1e-10 */
    int64_t max_iter;   /* 1000 */
    int64_t accelerate; /* 1; 0 runs the plain iteration */
    const double *x0;   /* the first iterate, d x d; NULL lets the solver choose */
    int64_t ldx0;
    void (*callback)(spdreg_iterate *iterate); /* sees each iteration */
    spdreg_record *history;                    /* receives one record an iteration, ... */
    int64_t history_capacity;                  /* ... up to this many */

    /* For all calls. */
    void (*poll)(spdreg_request *request); /* asked every 25 ms whether to go on */
    void *user_data;

    /* The machine epsilon of the type that an input came from, such as FLT_EPSILON,
     * which sets its tolerances for symmetry and rank; 0 stands for double's.
     * epsilon[k] is for the k-th input of the function that has a leading dimension. */
    double epsilon[4];
    double x0_epsilon;
} spdreg_settings;

/* The report of a call. Prepare it with spdreg_info_init; it can serve many calls.
 * For a batch of solves it gives the worst case, and the sum of the objectives. */
typedef struct spdreg_info {
    uint64_t size;
    int32_t code;   /* what the call returned */
    int32_t status; /* SPDREG_STATUS_* */
    int64_t n_iter;
    double residual;
    double objective;
    int64_t history_count; /* records written to spdreg_settings.history */
    int64_t index;         /* the matrix or row at fault, or -1 */
    char method[128];      /* starts with the name of the method that ran */
    char argument[64];     /* the argument at fault, or "" */
    char message[1024];    /* the cause and the remedy in UTF-8, or "" */
} spdreg_info;

/* Set the defaults: spdreg_settings_init(&settings, sizeof settings). */
SPDREG_API void spdreg_settings_init(spdreg_settings *settings, uint64_t size);

/* Clear a report: spdreg_info_init(&info, sizeof info). */
SPDREG_API void spdreg_info_init(spdreg_info *info, uint64_t size);

/* The version of the library that is loaded. */
SPDREG_API const char *spdreg_version(void);

/* The kernel in use: "avx512", "avx2" or "generic"; "" in the child of a fork. */
SPDREG_API const char *spdreg_kernel(void);

/* Limit the threads of each later call. 0 restores the default: SPDREG_NUM_THREADS,
 * else OMP_NUM_THREADS, else the processors available. Results do not depend on it. */
SPDREG_API int32_t spdreg_set_num_threads(int64_t n);

/* The thread limit; 0 in the child of a fork. */
SPDREG_API int64_t spdreg_get_num_threads(void);

/* The S-divergence logdet((A+B)/2) - logdet(A)/2 - logdet(B)/2 of pairs of matrices.
 * out receives blocks*na*nb numbers. */
SPDREG_API int32_t spdreg_sdiv(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                               const double *a, int64_t lda, const double *b, int64_t ldb,
                               double *out, const spdreg_settings *settings, spdreg_info *info);

/* The square roots of count matrices, by the iteration X <- inv(inv(X+A) + inv(X+I)).
 * The residual is |X*X - A| / |A|. out receives count matrices. */
SPDREG_API int32_t spdreg_sqrt_cccp(int64_t d, int64_t count, const double *a, int64_t lda,
                                    double *out, int64_t ldout,
                                    const spdreg_settings *settings, spdreg_info *info);

/* The S-divergence means of sets of k consecutive matrices each, by the fixed point
 * X <- inv(2 * sum(w[i] * inv(X + mats[i]))). n_weights is 0 for equal weights, k for
 * weights that all sets share, or sets*k. out receives one matrix a set. */
SPDREG_API int32_t spdreg_karcher_fp(int64_t d, int64_t sets, int64_t k,
                                     const double *mats, int64_t ldmats,
                                     const double *sample_weight, int64_t n_weights,
                                     double *out, int64_t ldout,
                                     const spdreg_settings *settings, spdreg_info *info);

#include "spdreg/geometry.h"
#include "spdreg/estimate.h"
#include "spdreg/gauge.h"
#include "spdreg/model.h"
#include "spdreg/distributed.h"

#ifdef __cplusplus
}
#endif

#endif
