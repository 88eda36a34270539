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

#define SPDREG_VERSION "0.3.0"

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
    SPDREG_STATUS_STOPPED = 3,        /* the callback answered SPDREG_STOP */
    SPDREG_STATUS_STALLED = 4         /* no step gains anything, above the rounding floor */
};

/* The bits of spdreg_info.flags. */
enum {
    SPDREG_FLAG_STATIONARY_ONLY = 1, /* nothing proves that the result is a global minimum */
    SPDREG_FLAG_AT_SINGULAR = 4,     /* the infimum is at a singular matrix, next to the result */
    SPDREG_FLAG_AT_INFINITE = 8      /* the infimum is at an infinite matrix */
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

/* What spdreg_settings.read_voxels receives. */
typedef struct spdreg_voxels {
    spdreg_request request;
    int64_t count;
    const int64_t *indices; /* their places in the field, whose last axis varies fastest */
    double *tensors;        /* fill these count matrices, with leading dimension d */
} spdreg_voxels;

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

    /* If not NULL, receives the last iterate of a solve that fails with
     * SPDREG_ERROR_NO_SOLUTION: d x d, like x0. See spdreg_info.has_last_x. */
    double *last_x;
    int64_t ldlast_x;

    /* If not 0, all matrices of the call are complex Hermitian, and so are x0, last_x, the
     * callback's iterate and tangent features. An entry is then two doubles, as double complex
     * and std::complex<double> lay it out, and d and leading dimensions count entries.
     * Distances, weights and positions stay real. Only the functions that are marked
     * "hermitian" take this, and the others refuse it. */
    int64_t hermitian;

    /* For the function that each names, which explains it. 0 is the default. */
    int64_t always_project; /* spdreg_nearest_spd */
    int64_t subspace_rank;  /* spdreg_signal_subspace */
    double subspace_tol;
    int64_t omit_missing;   /* spdreg_mean and spdreg_log_density */
    int64_t sweeps_only;    /* spdreg_joint_diagonalize */
    double *eigenvalues;    /* the matrix functions, for spdreg_matrix_function_vjp */
    double *eigenvectors;
    int64_t ldeigenvectors;
    int64_t n_multipliers;  /* spdreg_model_solve */
    const double *multipliers0;
    double *multipliers;
    double *violation;
    void (*read_voxels)(spdreg_voxels *voxels); /* the functions of fields */
} spdreg_settings;

/* About input that is legal, but probably not what was meant. The fields are as in
 * spdreg_info. Of several alike, a call reports the first, and its message counts the rest. */
typedef struct spdreg_warning {
    int64_t index;
    int64_t column;
    char argument[64];
    char message[512];
    char message_template[512];
} spdreg_warning;

#define SPDREG_MAX_WARNINGS 6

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
    char method[128];      /* names what ran */
    char argument[64];     /* the argument at fault, or "" */
    char message[1024];    /* the cause and the remedy in UTF-8, or "" */

    int64_t flags;      /* SPDREG_FLAG_* */
    int64_t column;     /* the first column or channel that message names, or -1 */
    int64_t has_last_x; /* 1 if spdreg_settings.last_x was written */
    int64_t n_warnings; /* the entries of warnings that this call has set */
    /* For bindings: message without its opening "argument[index] ", or "". In it,
     * "{column:3}" stands for column 3, and "{in_matrix}" for " in matrix <index>".
     * "{needs:option|text}", which may nest, is a remedy for callers that offer that option. */
    char message_template[1024];
    spdreg_warning warnings[SPDREG_MAX_WARNINGS];
} spdreg_info;

/* Set the defaults: spdreg_settings_init(&settings, sizeof settings). */
SPDREG_API void spdreg_settings_init(spdreg_settings *settings, uint64_t size);

/* Clear a report: spdreg_info_init(&info, sizeof info). */
SPDREG_API void spdreg_info_init(spdreg_info *info, uint64_t size);

/* The version of the library that is loaded. */
SPDREG_API const char *spdreg_version(void);

/* The kernel in use: "avx512", "avx2", "neon" or "generic"; "" in the child of a fork. */
SPDREG_API const char *spdreg_kernel(void);

/* Limit the threads of each later call. 0 restores the default: SPDREG_NUM_THREADS,
 * else OMP_NUM_THREADS, else the processors available. Results do not depend on it. */
SPDREG_API int32_t spdreg_set_num_threads(int64_t n);

/* The thread limit; 0 in the child of a fork. */
SPDREG_API int64_t spdreg_get_num_threads(void);

/* 1 if a buffer of so many bytes fits in the memory that the system, and on Linux each control
 * group, has free; else 0, as in the child of a fork. Workspaces get the same check. */
SPDREG_API int32_t spdreg_fits_in_memory(int64_t bytes);

/* Fails as an operation would for this metric: "distance", "mean", "median", "geodesic",
 * "transport", or "maps" for tangent vectors; or "symmetry", if the order of a pair matters.
 * It checks a user's choice before there are any data. */
SPDREG_API int32_t spdreg_check_metric(const char *metric, const char *operation,
                                       const spdreg_settings *settings, spdreg_info *info);

/* The likelihood families, as a JSON object cut to fit capacity bytes. Each name has the "parameters"
 * that it reads, its default "location", and whether it is on "logarithms" and takes "complex" samples. */
SPDREG_API int32_t spdreg_families(char *out, int64_t capacity,
                                   const spdreg_settings *settings, spdreg_info *info);

/* ==== The S-divergence and its fixed points ==== */

/* The S-divergence logdet((A+B)/2) - logdet(A)/2 - logdet(B)/2 of pairs of matrices.
 * out receives blocks*na*nb numbers. */
SPDREG_API int32_t spdreg_sdiv(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                               const double *a, int64_t lda, const double *b, int64_t ldb,
                               double *out, const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The square roots of count matrices, by the iteration X <- inv(inv(X+A) + inv(X+I)), whose
 * steps the settings' accelerate reflects and shifts. The residual is |X*X - A| / |A|. out receives count matrices. */
SPDREG_API int32_t spdreg_sqrt_cccp(int64_t d, int64_t count, const double *a, int64_t lda,
                                    double *out, int64_t ldout,
                                    const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The S-divergence means of sets of k consecutive matrices each, by the fixed point
 * X <- inv(2 * sum(w[i] * inv(X + mats[i]))). n_weights is 0 for equal weights, k for
 * weights that all sets share, or sets*k. out receives one matrix a set. */
SPDREG_API int32_t spdreg_karcher_fp(int64_t d, int64_t sets, int64_t k,
                                     const double *mats, int64_t ldmats,
                                     const double *sample_weight, int64_t n_weights,
                                     double *out, int64_t ldout,
                                     const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* ==== Geometry ==== */

/* A metric is "riemann", "logdet", "thompson", "logeuclid", "wasserstein", "euclid",
 * "harmonic", "chol", "logchol", one of the divergences "kullback", "kullback_right" and
 * "kullback_sym", or a gauge's JSON. Only "wasserstein" takes singular matrices.
 * Two stacks with blocks, na and nb are paired as in spdreg_sdiv. */

/* The distances of pairs, or their squares if squared is not 0. out receives
 * blocks*na*nb numbers. The "logdet" distance is the square root of spdreg_sdiv. */
SPDREG_API int32_t spdreg_distance(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                   const double *a, int64_t lda, const double *b, int64_t ldb,
                                   const char *metric, int64_t squared, double *out,
                                   const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The distance from matrix i of x to matrix j of y, at out[i*ny + j]. If y is NULL it stands
 * for x, ny must be nx, the diagonal is zero, and a symmetric metric gives an exactly
 * symmetric result. */
SPDREG_API int32_t spdreg_pairwise_distance(int64_t d, int64_t nx, int64_t ny,
                                            const double *x, int64_t ldx,
                                            const double *y, int64_t ldy,
                                            const char *metric, int64_t squared, double *out,
                                            const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The minimisers of the weighted sums of squared distances, for any named metric but
 * "thompson", "kullback" and "kullback_right"; for "kullback_sym" the terms are not squared.
 * Sets and weights are as in spdreg_karcher_fp. With the settings' omit_missing, a row and column
 * of NaN is a missing channel. If any is, the metric must be "riemann" or "euclid", and each
 * channel must be in some matrix of the set. */
SPDREG_API int32_t spdreg_mean(int64_t d, int64_t sets, int64_t k,
                               const double *mats, int64_t ldmats,
                               const double *sample_weight, int64_t n_weights,
                               const char *metric, double *out, int64_t ldout,
                               const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The power means of Lim and Palfia: harmonic at p = -1, Riemannian at 0 and arithmetic at 1. */
SPDREG_API int32_t spdreg_power_mean(int64_t d, int64_t sets, int64_t k,
                                     const double *mats, int64_t ldmats,
                                     const double *sample_weight, int64_t n_weights,
                                     double p, double *out, int64_t ldout,
                                     const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The minimisers of the weighted sums of distances between SPD matrices, for "riemann", "logdet",
 * "logeuclid", "wasserstein" or "euclid". */
SPDREG_API int32_t spdreg_median(int64_t d, int64_t sets, int64_t k,
                                 const double *mats, int64_t ldmats,
                                 const double *sample_weight, int64_t n_weights,
                                 const char *metric, double *out, int64_t ldout,
                                 const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* For each set, the V that makes each transpose(V) * A * V nearly diagonal, by Pham's criterion: a filter
 * in each column. Sets and weights are as in spdreg_karcher_fp. The settings' x0 is any invertible V.
 * If normalize is not 0, the filters give the set's mean unit variances; else they keep the scale that
 * Pham's sweeps give them. With the settings' sweeps_only, those sweeps run alone, as in pyRiemann's
 * ajd_pham: until one lowers the criterion, summed over a set, by less than tol for each entry off
 * the diagonal. */
SPDREG_API int32_t spdreg_joint_diagonalize(int64_t d, int64_t sets, int64_t k,
                                            const double *mats, int64_t ldmats,
                                            const double *sample_weight, int64_t n_weights,
                                            int64_t normalize, double *out, int64_t ldout,
                                            const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The next six take "riemann", "logeuclid", "wasserstein", "euclid" or "logchol". "logdet"
 * shares the maps of "riemann", and "chol" has geodesics. */

/* steps points on the geodesic of each pair, from a at t = 0 to b at t = 1. nt is steps for
 * positions that all pairs share, or blocks*na*nb*steps like the count of matrices in out. */
SPDREG_API int32_t spdreg_geodesic(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                   const double *a, int64_t lda, const double *b, int64_t ldb,
                                   int64_t steps, const double *t, int64_t nt,
                                   const char *metric, double *out, int64_t ldout,
                                   const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* Tangent vectors carried from a to b along the geodesic. v and out hold steps
 * matrices for each pair. "wasserstein" is refused. */
SPDREG_API int32_t spdreg_transport(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                    const double *a, int64_t lda, const double *b, int64_t ldb,
                                    int64_t steps, const double *v, int64_t ldv,
                                    const char *metric, double *out, int64_t ldout,
                                    const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The points that the tangent vectors v at base lead to: a matrix for each pair. */
SPDREG_API int32_t spdreg_exp_map(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                  const double *v, int64_t ldv, const double *base, int64_t ldbase,
                                  const char *metric, double *out, int64_t ldout,
                                  const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The tangent vectors at base that lead to x: a matrix for each pair. */
SPDREG_API int32_t spdreg_log_map(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                  const double *x, int64_t ldx, const double *base, int64_t ldbase,
                                  const char *metric, double *out, int64_t ldout,
                                  const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* d*(d+1)/2 features for each pair: the lower triangle of spdreg_log_map by columns, times
 * sqrt(2) off the diagonal. For "riemann" the vector is first whitened by base^(-1/2). */
SPDREG_API int32_t spdreg_tangent_space(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                        const double *x, int64_t ldx,
                                        const double *base, int64_t ldbase,
                                        const char *metric, double *out,
                                        const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The inverse of spdreg_tangent_space. features holds blocks*na vectors, back to back. */
SPDREG_API int32_t spdreg_untangent_space(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                          const double *features,
                                          const double *base, int64_t ldbase,
                                          const char *metric, double *out, int64_t ldout,
                                          const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The symmetric square roots of count positive semidefinite matrices. */
SPDREG_API int32_t spdreg_sqrtm(int64_t d, int64_t count, const double *a, int64_t lda,
                                double *out, int64_t ldout,
                                const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The inverse square roots of count SPD matrices. */
SPDREG_API int32_t spdreg_invsqrtm(int64_t d, int64_t count, const double *a, int64_t lda,
                                   double *out, int64_t ldout,
                                   const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The logarithms of count SPD matrices. */
SPDREG_API int32_t spdreg_logm(int64_t d, int64_t count, const double *a, int64_t lda,
                               double *out, int64_t ldout,
                               const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The exponentials of count symmetric matrices. */
SPDREG_API int32_t spdreg_expm(int64_t d, int64_t count, const double *v, int64_t ldv,
                               double *out, int64_t ldout,
                               const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The real power p of count SPD matrices. */
SPDREG_API int32_t spdreg_powm(int64_t d, int64_t count, const double *a, int64_t lda, double p,
                               double *out, int64_t ldout,
                               const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* Symmetric matrices with their eigenvalues raised to at least floor. */
SPDREG_API int32_t spdreg_clamp_eigenvalues(int64_t d, int64_t count, const double *a, int64_t lda,
                                            double floor, double *out, int64_t ldout,
                                            const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* 1 for each matrix that this library takes as finite, symmetric and positive definite; else 0. */
SPDREG_API int32_t spdreg_is_spd(int64_t d, int64_t count, const double *mats, int64_t ldmats,
                                 uint8_t *out, const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* Symmetric matrices made positive definite. One that spdreg_is_spd takes is copied. One whose variances
 * are all positive keeps them, and has the eigenvalues of its correlation matrix raised to rtol times the
 * largest. Any other is projected: its own eigenvalues are raised to rtol times its spectral norm. With
 * the settings' always_project, every matrix is. */
SPDREG_API int32_t spdreg_nearest_spd(int64_t d, int64_t count, const double *mats, int64_t ldmats,
                                      double rtol, double *out, int64_t ldout,
                                      const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* An orthonormal basis of the span of the ranges of count positive semidefinite matrices,
 * in the first *rank columns of the d by d matrix basis. The signal ends at the rounding of the matrices'
 * average, scaled to unit diagonal, or at a gap of 1e5 in its spectrum; or else at the settings'
 * subspace_tol. Their subspace_rank keeps that many of the strongest directions. */
SPDREG_API int32_t spdreg_signal_subspace(int64_t d, int64_t count, const double *x, int64_t ldx,
                                          double *basis, int64_t ldbasis, int64_t *rank,
                                          const spdreg_settings *settings, spdreg_info *info);

/* transpose(basis) * X * basis, of order rank, for count symmetric matrices X and a d by rank basis. */
SPDREG_API int32_t spdreg_project(int64_t d, int64_t count, const double *x, int64_t ldx,
                                  int64_t rank, const double *basis, int64_t ldbasis,
                                  double *out, int64_t ldout,
                                  const spdreg_settings *settings, spdreg_info *info);

/* A field is a grid of d by d matrices, with the lengths of its axes in shape; the last varies fastest, and
 * at most three differ from 1. mask is NULL, or has a byte for each voxel that is 0 outside. A voxel that is
 * zero throughout is background, and stays zero. These have weight zero: a voxel outside the mask, one that
 * is not SPD, and a floored fit, whose least eigenvalue is under 1e-4 of the field's median one, with each
 * channel scaled by its median variance. A mean of no voxel is zero. metric is one of spdreg_mean's. The
 * settings' callback hears of the progress: iteration is the count of results done, and x is NULL.
 * If the settings have read_voxels, that is asked for the voxels needed, and tensors is not read. So a few
 * points cost little in a volume of another type or layout. */

/* The mean around each voxel inside the mask, by Gaussian weights. sigma holds one width in voxels, or one
 * for each axis, and the weights end at truncate times that. out has the shape of tensors. */
SPDREG_API int32_t spdreg_field_smooth(int64_t d, int64_t axes, const int64_t *shape,
                                       const double *tensors, int64_t ldtensors, const uint8_t *mask,
                                       const double *sigma, int64_t n_sigma, double truncate,
                                       const char *metric, double *out, int64_t ldout,
                                       const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The mean around each point, by multilinear weights, or zero outside the grid and where the nearest
 * voxel is background. A point that misses the edge by up to 1e-4 is on it. coordinates holds the
 * positions of all points along the first axis, in voxels, then those along the next. */
SPDREG_API int32_t spdreg_field_resample(int64_t d, int64_t axes, const int64_t *shape,
                                         const double *tensors, int64_t ldtensors, const uint8_t *mask,
                                         int64_t points, const double *coordinates,
                                         const char *metric, double *out, int64_t ldout,
                                         const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* count 3 by 3 tensors from six numbers each, in the order of "dipy" (xx, xy, yy, xz, yz, zz),
 * "fsl" (xx, xy, xz, yy, yz, zz) or "mrtrix" (xx, yy, zz, xy, xz, yz), and the reverse. The first is
 * NIfTI's order, for files of shape (x, y, z, 1, 6). DIPY's files of shape (x, y, z, 6) are in FSL's. */
SPDREG_API int32_t spdreg_field_from_components(int64_t count, const double *six, const char *order,
                                                double *out, int64_t ldout,
                                                const spdreg_settings *settings, spdreg_info *info);
SPDREG_API int32_t spdreg_field_to_components(int64_t count, const double *tensors, int64_t ldtensors,
                                              const char *order, double *six,
                                              const spdreg_settings *settings, spdreg_info *info);

/* ==== Covariances ==== */

/* k tables of n samples and d channels, such as the trials of a recording. Channel j of sample i
 * in run r is entry r*run_step + i*sample_step + j*channel_step, which must not be negative.
 * Reading is fastest where one of the last two is 1. With settings.hermitian, entries are complex. */
typedef struct spdreg_runs {
    uint64_t size;
    const double *doubles; /* the entries, unless ... */
    const float *floats;   /* ... this is not NULL */
    int64_t k, n, d;
    int64_t run_step, sample_step, channel_step;
    const int64_t *starts; /* NULL, or k entries that stand in place of r*run_step */
} spdreg_runs;

/* The options and further results of spdreg_covariance. Zeros are the defaults, and so is a
 * NULL struct. For complex runs the locations are pairs, and n_location counts pairs. */
typedef struct spdreg_covariance_options {
    uint64_t size;
    const double *location;
    int64_t n_location; /* 0 for the mean, d for a centre that all runs share, or k*d */
    int64_t about_median; /* nonzero, with no location: centre each channel on its median */
    const double *sample_weight;
    int64_t n_weights; /* 0 for equal weights, n for weights that all runs share, or k*n */

    /* For the blend. */
    int64_t same_units;   /* nonzero: the channels share a unit, so their variances are drawn together too */
    int64_t heavy_tails;  /* nonzero: samples far from the centre count less */
    int64_t omit_missing; /* nonzero: NaN is a missing entry */

    /* Each may be NULL. */
    double *location_out;  /* k*d centres */
    double *shrinkage_out; /* k weights of the target; for the blend, the mean of its two */
    uint8_t *constant_out; /* k*d flags: 1 for a channel without variance, else 0 */
} spdreg_covariance_options;

/* The covariance of each run, by the estimator "sample" (with the divisor n), "cov" (n - 1, about the mean),
 * "lwf" (Ledoit-Wolf), "oas", "schafer", or "blend" (also for NULL): the mean of shrinkage toward the
 * diagonal, shrinkage toward one factor, and nonlinear eigenvalues. out receives k matrices; for complex
 * runs they estimate the mean of z*z^H. The index of a failure or a warning is its run,
 * or for k = 1 its sample. */
SPDREG_API int32_t spdreg_covariance(const spdreg_runs *x, const char *estimator,
                                     const spdreg_covariance_options *options,
                                     double *out, int64_t ldout,
                                     const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The "precision", "correlation" or "partial correlation" of each of count covariances, in any units.
 * A channel whose variance is NaN takes no part, and gets NaN. */
SPDREG_API int32_t spdreg_convert_covariance(int64_t d, int64_t count, const double *s, int64_t lds,
                                             const char *kind, double *out, int64_t ldout,
                                             const spdreg_settings *settings, spdreg_info *info);

/* The n samples, back to back, with each channel centred and of unit variance for the divisor n - ddof.
 * A constant channel becomes zero. NaN takes no part, and stays. */
SPDREG_API int32_t spdreg_standardize(int64_t d, int64_t n, const double *x, int64_t ldx, int64_t ddof, double *out,
                                      const spdreg_settings *settings, spdreg_info *info);

/* For each of count symmetric matrices, the nearest in the Frobenius norm that has a unit diagonal
 * and no eigenvalue below min_eigenvalue, such as 1e-8. fixed is NULL, or holds d*d flags: an entry
 * is kept if its flag or that of its mirror image is not 0. The objective is the distance. A matrix
 * whose diagonal is not within 1/8 of 1, such as a covariance, is refused. */
SPDREG_API int32_t spdreg_nearest_correlation(int64_t d, int64_t count, const double *c, int64_t ldc,
                                              const uint8_t *fixed, double min_eigenvalue,
                                              double *out, int64_t ldout,
                                              const spdreg_settings *settings, spdreg_info *info);

/* ==== Estimators ====
 *
 * Covariance estimation near a prior P. With q = x' inv(S) x for each centred sample x,
 * the optlik functions minimise
 *     mean(rho(q)) + logdet(S) + beta * distance(S, P)^power,
 * or the first two terms within a ball around P. Where no minimiser exists they return
 * SPDREG_ERROR_NO_SOLUTION, with the beta that would do in the message.
 *
 * With settings.hermitian the samples z and the locations are complex too, with q = z^H inv(S) z and
 * a circular law. */

/* The options and further results of an estimator. Zeros are the defaults, and so is a
 * NULL struct. A function ignores the fields that do not concern it. */
typedef struct spdreg_fit {
    uint64_t size;

    /* Used if the prior matrix is NULL: "factor" (the default), "constant_correlation", "blend"
     * (for samples in memory), "diagonal", "robust" or "identity". That is a covariance, which Student-t
     * and Kotz multiply by the number that fits their likelihood best. Families with heavy tails keep
     * outliers out of the first three. All but "identity" imply omit_constant. */
    const char *prior_name;
    int64_t scale_prior; /* nonzero: multiply a given prior likewise */

    int64_t ball;       /* nonzero: the argument beta is the radius of a ball, not a weight */
    const char *metric; /* "logdet" (the default), "riemann", "thompson" or a gauge's JSON */
    double power;       /* at least 1, and 2 for "logdet"; 0 stands for 2 */
    int64_t linear;     /* nonzero, for the Gaussian: (1 - w) S + w P with w = beta/(beta + 2) */

    const double *location; /* the centre, of length d */
    /* Used if location is NULL: "mean", "median" or, for Student-t, "joint". The default
     * is "joint" for Student-t, "median" for Tyler, and else "mean". */
    const char *location_name;
    const double *sample_weight; /* of length n */

    /* Results, each written unless it is NULL. */
    double *location_out; /* of length d */
    double *prior_out;    /* d x d */
    int64_t ldprior_out;
    double *nu_out;         /* Student-t's degrees of freedom, or 0 */
    int64_t *n_dropped_out; /* the samples left out for being zero after centring */

    /* Nonzero: fit the channels that vary, and give the constant ones a negligible variance. */
    int64_t omit_constant;
    int64_t *omitted_out; /* of length d, unless NULL: 1 for each such or unknown channel, else 0 */
    /* Nonzero, for the Gaussian, the log-normal and Student-t: NaN is a missing entry. The fit is
     * by EM, and finds a stationary point. A channel with fewer than two entries is unknown: it
     * gets NaN in the results, and a warning. */
    int64_t omit_missing;
} spdreg_fit;

/* Set the defaults: spdreg_fit_init(&fit, sizeof fit). */
static inline void spdreg_fit_init(spdreg_fit *fit, uint64_t size) {
    for (uint64_t i = 0; i < size; i++) ((unsigned char *)fit)[i] = 0;
    fit->size = size;
}

/* rho(q) = q, in closed form. x holds n samples; prior may be NULL. */
SPDREG_API int32_t spdreg_optlik_gauss(int64_t d, int64_t n, const double *x, int64_t ldx,
                                       const double *prior, int64_t ldprior, double beta,
                                       const spdreg_fit *fit, double *out, int64_t ldout,
                                       const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The Gaussian estimate for the logarithms of positive samples. */
SPDREG_API int32_t spdreg_optlik_lognormal(int64_t d, int64_t n, const double *x, int64_t ldx,
                                           const double *prior, int64_t ldprior, double beta,
                                           const spdreg_fit *fit, double *out, int64_t ldout,
                                           const spdreg_settings *settings, spdreg_info *info);

/* rho(q) = (d - 2a) log(q) + 2 (q/b)^kappa, with 0 < a <= d/2. Zeros for a, b and kappa
 * stand for the Gaussian's d/2, 2 and 1. */
SPDREG_API int32_t spdreg_optlik_kotz(int64_t d, int64_t n, const double *x, int64_t ldx,
                                      const double *prior, int64_t ldprior, double beta,
                                      double a, double b, double kappa,
                                      const spdreg_fit *fit, double *out, int64_t ldout,
                                      const spdreg_settings *settings, spdreg_info *info);

/* rho(q) = (nu + d) log(1 + q/nu). nu = 0 estimates nu in [2.1, 1000]. That, and a joint
 * location, give a local minimum. With n <= d, nu is fitted under the prior's shape and then held.
 * A sample that is repeated so often that the fit would collapse onto it has its weight limited,
 * as in spdreg_optlik_tyler, unless nu is given and so is the prior or beta is 0.
 * The result is a scatter, which spdreg_covariance_factor turns into a covariance. */
SPDREG_API int32_t spdreg_optlik_t(int64_t d, int64_t n, const double *x, int64_t ldx,
                                   const double *prior, int64_t ldprior, double beta, double nu,
                                   const spdreg_fit *fit, double *out, int64_t ldout,
                                   const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* rho(q) = d log(q). The scale of the result is the one nearest the prior. */
SPDREG_API int32_t spdreg_optlik_tyler(int64_t d, int64_t n, const double *x, int64_t ldx,
                                       const double *prior, int64_t ldprior, double beta,
                                       const spdreg_fit *fit, double *out, int64_t ldout,
                                       const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* Tyler's M-estimator of shape: plain; with diagonal loading, S <- (S + loading I)/(1 + loading);
 * or with each x x' shrunk toward |x|^2 I/d by the share shrinkage. normalize is "trace"
 * (to d; also NULL), "det" (to 1) or "none". */
SPDREG_API int32_t spdreg_tyler(int64_t d, int64_t n, const double *x, int64_t ldx,
                                double loading, double shrinkage, const char *normalize,
                                const spdreg_fit *fit, double *out, int64_t ldout,
                                const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The Gaussian estimate for k positive semidefinite covariances s, each at m values of beta
 * from one decomposition. Result i*m + j is matrix i at value j. betas holds n_betas = m
 * values that all share, or k*m. priors holds n_priors = 1 or k matrices, or 0 for the fit's
 * prior_name. */
SPDREG_API int32_t spdreg_shrink(int64_t d, int64_t k, const double *s, int64_t lds,
                                 int64_t n_priors, const double *priors, int64_t ldpriors,
                                 int64_t m, const double *betas, int64_t n_betas,
                                 const spdreg_fit *fit, double *out, int64_t ldout,
                                 const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* The functions below take a family, "gauss", "t", "tyler", "kotz" or "lognormal", with its
 * parameters: NULL for zeros, or the four numbers {nu, a, b, kappa}. */

/* The optimal value of the family's optlik problem for each of k priors. The smallest names
 * the candidate that the samples came from. */
SPDREG_API int32_t spdreg_optimistic_score(int64_t d, int64_t n, const double *x, int64_t ldx,
                                           int64_t k, const double *priors, int64_t ldpriors,
                                           double beta, const char *family, const double *parameters,
                                           const spdreg_fit *fit, double *out,
                                           const spdreg_settings *settings, spdreg_info *info);

/* Each sample's squared Mahalanobis distance and log density. Tyler's density is that of the
 * sample's direction, up to a term that no scatter changes. A channel whose location is NaN is left out.
 * With the settings' omit_missing, so is each entry that is NaN; that is not for Tyler or Kotz. */
SPDREG_API int32_t spdreg_log_density(int64_t d, int64_t n, const double *x, int64_t ldx,
                                      const double *location, const double *scatter, int64_t ldscatter,
                                      const char *family, const double *parameters,
                                      double *squares, double *out,
                                      const spdreg_settings *settings, spdreg_info *info);

/* The number that turns a scatter, fitted to the samples, into their covariance: it gives the
 * channels, on average, the variances that they have in the samples that are no outliers. Those lie
 * within three times the distance that holds 99% of a Gaussian; with the prior_name "robust", within
 * that distance itself. */
SPDREG_API int32_t spdreg_covariance_factor(int64_t d, int64_t n, const double *x, int64_t ldx,
                                            const double *location,
                                            const double *scatter, int64_t ldscatter,
                                            const char *family, const double *parameters,
                                            const spdreg_fit *fit, double *out,
                                            const spdreg_settings *settings, spdreg_info *info); /* hermitian */

/* Returns the error that an optlik function would for any samples of length d; or, if from_samples is 0, spdreg_shrink. */
SPDREG_API int32_t spdreg_check_fit(int64_t d, const double *prior, int64_t ldprior, double beta, int64_t from_samples,
                                    const char *family, const double *parameters, const spdreg_fit *fit,
                                    const spdreg_settings *settings, spdreg_info *info);

/* One prior for k covariances. "pooled" is their mean, in which those that are far louder than the median in
 * any channel count for less; "diagonal", "identity", "constant_correlation" and "factor" are built from that.
 * A channel without variance gets a negligible one, and a singular rest is shrunk toward its diagonal. */
SPDREG_API int32_t spdreg_named_prior(int64_t d, int64_t k, const double *s, int64_t lds,
                                      const char *name, double *out, int64_t ldout,
                                      const spdreg_settings *settings, spdreg_info *info);

/* The k predictions tr(W A) of a regression on a symmetric W. x holds the k matrices A or, if
 * rank_one is nonzero, the k columns v of A = v v'. */
SPDREG_API int32_t spdreg_regression_predict(int64_t d, int64_t k, const double *x, int64_t ldx,
                                             int64_t rank_one, const double *w, int64_t ldw, double *out,
                                             const spdreg_settings *settings, spdreg_info *info);

/* The d diagonal entries of a prior for that W, whose predictions have the norm of the k targets y.
 * It is a multiple of the "identity", or for "diagonal" evens out the units of the channels. */
SPDREG_API int32_t spdreg_regression_prior(int64_t d, int64_t k, const double *x, int64_t ldx,
                                           int64_t rank_one, const double *y, const char *name, double *out,
                                           const spdreg_settings *settings, spdreg_info *info);

#define SPDREG_REGRESSION_LEVELS 25

/* That many weights of a penalty on W, for a search to try from the largest down. Unless errors is NULL, it holds
 * their held-out squared errors, and out receives the largest weight that is as good as the best. */
SPDREG_API int32_t spdreg_regression_search(double largest, const double *errors, double *levels, double *out,
                                            const spdreg_settings *settings, spdreg_info *info);

/* ==== Cross-validation ==== */

#define SPDREG_MAX_LEVELS 72

/* How to make the folds of a cross-validation. Zeros are the defaults, and so is a NULL struct. */
typedef struct spdreg_cv {
    uint64_t size;
    int64_t count; /* 0 stands for 5 */
    uint64_t seed; /* nonzero: shuffles the samples */
    /* n labels, each of which stays in one fold. If NULL, the copies of a sample do. */
    const int64_t *groups;
    /* Unless NULL, the count folds themselves. rows lists the samples that the first one fits, those that
     * it scores, and so on for the others; lengths holds the 2*count lengths of those lists. */
    const int64_t *lengths;
    const int64_t *rows;
    /* Unless n_priors is 0, the prior of each fold, back to back; for a classifier, of each class in each fold. */
    const double *priors;
    int64_t n_priors;

    /* Each of length SPDREG_MAX_LEVELS, unless NULL: the weights or radii that were tried, and then zeros;
     * and their mean held-out log densities or probabilities, which are -infinity for those ruled out. */
    double *levels_out;
    double *scores_out;
} spdreg_cv;

/* out[i] is the fold that holds out sample i, or -1 if that has the weight zero. Each class is dealt
 * to the folds in turn; if classes is NULL, each fold is a run of samples. weights may be NULL. */
SPDREG_API int32_t spdreg_folds(int64_t d, int64_t n, const double *x, int64_t ldx,
                                const int64_t *classes, const double *weights, const spdreg_cv *cv,
                                int64_t *out, const spdreg_settings *settings, spdreg_info *info);

/* The covariance of Python's OptimisticCovariance: the family's optlik estimate, by default with the prior "blend",
 * times its spdreg_covariance_factor. It mends a singular named prior. If beta is NULL, the weight or radius is that
 * with the best held-out log density. beta_out receives the one in use, and scatter the family's own matrix; either may be NULL. */
SPDREG_API int32_t spdreg_optimistic_covariance(int64_t d, int64_t n, const double *x, int64_t ldx,
                                                const double *prior, int64_t ldprior, const double *beta,
                                                const char *family, const double *parameters, const spdreg_cv *cv,
                                                double *beta_out, double *scatter, int64_t ldscatter,
                                                const spdreg_fit *fit, double *out, int64_t ldout,
                                                const spdreg_settings *settings, spdreg_info *info);

/* One weight or radius for those estimates of k trials, whose lengths add up to the n samples: that under which a
 * part of each best predicts its other times. The default prior is the trials' "pooled" one. cv splits the
 * times, and any folds that it lists are those of each trial in turn. With k groups it splits the trials instead,
 * and the held-out ones are scored under the prior of the others. */
SPDREG_API int32_t spdreg_search_trials(int64_t d, int64_t k, const int64_t *lengths, int64_t n,
                                        const double *x, int64_t ldx, const double *prior, int64_t ldprior,
                                        const char *family, const double *parameters, const spdreg_cv *cv,
                                        const spdreg_fit *fit, double *out,
                                        const spdreg_settings *settings, spdreg_info *info);

/* ==== Classifiers ====
 *
 * Quadratic discriminant analysis: k Gaussian classes, numbered from 0, whose covariances are shrunk
 * toward a prior. A sample's score for a class is the logarithm of the class's share times its
 * density, divided by a temperature. */

/* The options of a classifier. Zeros are the defaults, and so is a NULL struct. */
typedef struct spdreg_qda {
    uint64_t size;
    /* The sample_weight, and the shrinkage: ball, metric, power, linear and prior_name. That name is "pooled"
     * (the default), or each class's own "diagonal", "identity", "constant_correlation" or "factor". */
    const spdreg_fit *fit;
    const double *beta; /* its weight or radius; NULL leaves that to cross-validation */
    /* Unless NULL, each sample is scored by its best likelihood over the covariances near each
     * class's, under this ball, metric and power. */
    const spdreg_fit *optimism;
    const double *optimism_beta; /* as beta */
    const double *class_priors;  /* k probabilities; by default the classes' shares of the weight */
    const spdreg_cv *cv;         /* its levels_out are the optimism's, or without one the shrinkage's */
} spdreg_qda;

/* Fits a classifier, and writes its k shares, k means of length d and k covariances. Those are zero in the
 * channels that are constant. tuning receives three numbers: the shrinkage's level, the optimism's, and the
 * temperature. That is 1 unless there are levels_out to report, and then the same folds choose it.
 * n_priors is 0 for a name, 1 or k. */
SPDREG_API int32_t spdreg_qda_fit(int64_t d, int64_t n, const double *x, int64_t ldx,
                                  int64_t k, const int64_t *classes,
                                  int64_t n_priors, const double *priors, int64_t ldpriors,
                                  const spdreg_qda *qda, double *shares, double *means,
                                  double *covariances, int64_t ldcovariances, double *tuning,
                                  const spdreg_settings *settings, spdreg_info *info);

/* out[i*k + c] is the score of sample i for class c or, if normalise is nonzero, its log probability.
 * The arguments from qda to tuning are those of the fit. */
SPDREG_API int32_t spdreg_qda_predict(int64_t d, int64_t n, const double *x, int64_t ldx, int64_t k,
                                      const spdreg_qda *qda, const double *shares, const double *means,
                                      const double *covariances, int64_t ldcovariances,
                                      const double *tuning, int64_t normalise, double *out,
                                      const spdreg_settings *settings, spdreg_info *info);

/* For n samples with k distances each to the classes' means, the softmax of minus their squares. */
SPDREG_API int32_t spdreg_mdm_probabilities(int64_t n, int64_t k, const double *distances, double *out,
                                            const spdreg_settings *settings, spdreg_info *info);

/* ==== Steps of pyRiemann's pipelines ====
 *
 * These follow pyRiemann's conventions, for the Python package's patch. They take real numbers only. */

/* Welch's estimate under Hann's taper, for each run, pair of channels and bin; the bins run fastest. The windows
 * have `window` samples, a power of two, and start `step` apart. All bins of the band but its first and last count twice.
 * kind is "cross" for the cross-spectrum S, whose entries are pairs of numbers, or a squared coherence. With
 * P = S[i][i] * S[j][j], "ordinary" is |S|^2 / P, "instantaneous" Re(S)^2 / P, "imaginary" Im(S)^2 / P, and
 * "lagged" Im(S)^2 / (P - Re(S)^2), with 1e-10 for a smaller divisor. */
SPDREG_API int32_t spdreg_cross_spectra(const spdreg_runs *X, const char *kind, int64_t window, int64_t step,
                                        int64_t first_bin, int64_t bins, double *out,
                                        const spdreg_settings *settings, spdreg_info *info);

/* For each run, the first iterate of Tyler's estimator that differs from its predecessor by at most tol, relative
 * in the Frobenius norm, scaled to the trace d. The steps begin at the sample covariance, about the mean or,
 * if centered is not 0, about zero. */
SPDREG_API int32_t spdreg_tyler_steps(const spdreg_runs *X, int64_t centered, double *out, int64_t ldout,
                                      const spdreg_settings *settings, spdreg_info *info);

/* (1 - weight) * A + weight * trace(A) / d * I for each of n matrices, which need only be finite. */
SPDREG_API int32_t spdreg_shrink_to_identity(int64_t d, int64_t n, const double *mats, int64_t ldmats,
                                             double weight, double *out, int64_t ldout,
                                             const spdreg_settings *settings, spdreg_info *info);

/* For each set, the point at which the weighted Riemannian tangent vectors sum to zero. A row and column of NaN
 * is a missing channel, and a matrix's tangent vector is then that between the blocks of the channels that it has.
 * Sets and weights are as in spdreg_karcher_fp. */
SPDREG_API int32_t spdreg_tangent_balance(int64_t d, int64_t sets, int64_t k,
                                          const double *mats, int64_t ldmats,
                                          const double *sample_weight, int64_t n_weights,
                                          double *out, int64_t ldout,
                                          const spdreg_settings *settings, spdreg_info *info);

/* An orthonormal basis of the directions of a linear discriminant of n samples, whose labels count from 0. Each
 * class's correlations are shrunk by Ledoit and Wolf's rule. out is d x classes, with zeros after the basis. */
SPDREG_API int32_t spdreg_fisher_filters(int64_t d, int64_t n, const double *X, int64_t ldx,
                                         const int64_t *labels, int64_t classes, double *out,
                                         const spdreg_settings *settings, spdreg_info *info);

/* An orthogonal Q that is a local minimiser of the weighted sum of squared distances between transpose(Q) * S * Q and T,
 * over k sources S and targets T. The metric is "euclid" or "riemann". The search begins at an orthogonal start. */
SPDREG_API int32_t spdreg_match_rotation(int64_t d, int64_t k, const double *sources, int64_t ldsources,
                                         const double *targets, int64_t ldtargets,
                                         const double *sample_weight, int64_t n_weights, const char *metric,
                                         const double *start, int64_t ldstart, double *out, int64_t ldout,
                                         const spdreg_settings *settings, spdreg_info *info);

/* ==== Gradients ====
 *
 * Vector-Jacobian products. Each takes a cotangent, the gradient of some loss in a function's
 * result, and writes the loss's symmetric gradients in the matrix arguments, which have those
 * arguments' counts. They stay finite and accurate where eigenvalues coincide. Of two gradients,
 * either may be NULL. A metric is "riemann", "logdet", "logeuclid", "wasserstein" or "euclid". */

/* For the function "sqrtm", "invsqrtm", "logm", "expm", "powm" or "clamp_eigenvalues", whose power or floor
 * is the parameter. Call that on real matrices with the settings' eigenvalues and eigenvectors, which
 * receive d values of each matrix, in no order, and the vectors as the columns of count matrices. */
SPDREG_API int32_t spdreg_matrix_function_vjp(int64_t d, int64_t count, const char *name, double parameter,
                                              const double *values, const double *vectors, int64_t ldvectors,
                                              const double *cotangent, int64_t ldcotangent,
                                              double *gradient, int64_t ldgradient,
                                              const spdreg_settings *settings, spdreg_info *info);

/* At zero distance the gradient is zero. spdreg_sdiv is the squared "logdet" distance, and
 * spdreg_pairwise_distance is one block. */
SPDREG_API int32_t spdreg_distance_vjp(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                       const double *a, int64_t lda, const double *b, int64_t ldb,
                                       const char *metric, int64_t squared, const double *cotangent,
                                       double *gradient_a, int64_t ldgradient_a,
                                       double *gradient_b, int64_t ldgradient_b,
                                       const spdreg_settings *settings, spdreg_info *info);

/* means holds what spdreg_mean returned, which counts as exact. spdreg_karcher_fp is "logdet".
 * The settings' tol is the relative accuracy of the gradient. */
SPDREG_API int32_t spdreg_mean_vjp(int64_t d, int64_t sets, int64_t k, const double *mats, int64_t ldmats,
                                   const double *sample_weight, int64_t n_weights, const char *metric,
                                   const double *means, int64_t ldmeans,
                                   const double *cotangent, int64_t ldcotangent,
                                   double *gradient, int64_t ldgradient,
                                   const spdreg_settings *settings, spdreg_info *info);

/* For one step a pair. nt is 1 or blocks*na*nb. */
SPDREG_API int32_t spdreg_geodesic_vjp(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                       const double *a, int64_t lda, const double *b, int64_t ldb,
                                       const double *t, int64_t nt, const char *metric,
                                       const double *cotangent, int64_t ldcotangent,
                                       double *gradient_a, int64_t ldgradient_a,
                                       double *gradient_b, int64_t ldgradient_b,
                                       const spdreg_settings *settings, spdreg_info *info);

SPDREG_API int32_t spdreg_tangent_space_vjp(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                            const double *x, int64_t ldx, const double *base, int64_t ldbase,
                                            const char *metric, const double *cotangent,
                                            double *gradient_x, int64_t ldgradient_x,
                                            double *gradient_base, int64_t ldgradient_base,
                                            const spdreg_settings *settings, spdreg_info *info);

/* For one beta a matrix: n_betas is 1 or k. The fit's metric is "logdet" or "riemann". Named priors
 * are functions of s, and count in its gradient. */
SPDREG_API int32_t spdreg_shrink_vjp(int64_t d, int64_t k, const double *s, int64_t lds,
                                     int64_t n_priors, const double *priors, int64_t ldpriors,
                                     const double *betas, int64_t n_betas, const spdreg_fit *fit,
                                     const double *cotangent, int64_t ldcotangent,
                                     double *gradient_s, int64_t ldgradient_s,
                                     double *gradient_priors, int64_t ldgradient_priors,
                                     const spdreg_settings *settings, spdreg_info *info);

/* ==== Gauges ====
 *
 * A symmetric gauge is a norm that ignores the order and the signs of a vector's
 * entries. It is given as JSON, here and wherever a function takes a metric:
 *
 *   {"version":1,"gauge":{"kind":"dual","of":{"kind":"ky_fan","k":2}}}
 *
 *   kind          keys        meaning
 *   schatten      p           the lp norm; p is at least 1, or "inf"
 *   ky_fan        k           the sum of the k largest absolute entries
 *   sorted_l1     weights     falling weights times the sorted absolute entries
 *   sum           terms       the sum of a list of gauges
 *   scale         factor, of  a positive multiple
 *   dual          of          the dual norm
 *   lp_transform  p, of       of(|x|^p)^(1/p)
 *
 * The n vectors of a call are the columns of the d x n matrix x.
 */

/* Check a gauge, and write it in readable form, cut to capacity bytes with the final zero. */
SPDREG_API int32_t spdreg_gauge_describe(const char *gauge, char *out, int64_t capacity,
                                         const spdreg_settings *settings, spdreg_info *info);

/* The gauge of each vector: out has n entries. */
SPDREG_API int32_t spdreg_gauge_value(const char *gauge, int64_t d, int64_t n, const double *x,
                                      int64_t ldx, double *out, const spdreg_settings *settings,
                                      spdreg_info *info);

/* A subgradient at each vector: out is d x n. */
SPDREG_API int32_t spdreg_gauge_subgradient(const char *gauge, int64_t d, int64_t n,
                                            const double *x, int64_t ldx, double *out,
                                            int64_t ldout, const spdreg_settings *settings,
                                            spdreg_info *info);

/* The y that minimises |y - x|^2 / 2 + t * gauge(y), for each vector: out is d x n. */
SPDREG_API int32_t spdreg_gauge_prox(const char *gauge, int64_t d, int64_t n, const double *x,
                                     int64_t ldx, double t, double *out, int64_t ldout,
                                     const spdreg_settings *settings, spdreg_info *info);

/* ==== Models ====
 *
 * A model is a JSON list of nodes, each built from earlier ones; the last is the root.
 * This one minimises tr(S X^-1) + logdet X + 2 sdiv(X, P), with S and P in arrays:
 *
 *   {"version":1,"nodes":[
 *     {"op":"variable","numbers":[3]},
 *     {"op":"inv","args":[0]},
 *     {"op":"trace","args":[1],"arrays":[0]},
 *     {"op":"logdet","args":[0]},
 *     {"op":"sdiv","args":[0],"arrays":[1]},
 *     {"op":"sum","args":[2,3,4],"numbers":[0,1,1,2]}]}
 *
 * Below, Y and Z are matrix nodes, Y of order d; f is a scalar node, v a vector node, and
 * p a scalar node that holds no variable.
 *
 *   op                 args      arrays            numbers     other keys
 *   variable                                       d           name, for printing, or none
 *   inv                Y
 *   congruence         Y         A (d x m): A'YA
 *   hadamard           Y         M
 *   shift              Y         B: Y + B
 *   scale              Y                           c
 *   add                Y...
 *   kron               Y, Z
 *   logdet             Y
 *   trace              Y         C, or none
 *   quad_form          Y         vectors (d x k)
 *   norm               Y                                       gauge
 *   smooth_schatten    Y                           p, gamma
 *   diagonal_loading   Y
 *   sdiv               Y, [Z]    P, unless Z is given
 *   sdiv_sum           Y         stack (d x kd), positive weights (k x 1)
 *   logdet_divergence  Y         P
 *   distance           Y, [Z]    P, unless Z is given          name or gauge
 *   likelihood         Y         samples (d x n)   see below   name
 *   least_squares      Y         stack (d x kd), y (k x 1)
 *   rank_one_squares   Y         vectors (d x k), y (k x 1)
 *   entry              Y                           i, j, from 0
 *   l1                 Y         weights, or none
 *   squared_error      Y         C, then weights or none
 *   function           Y                           its id      declared
 *   sum                f...                        a constant, then a weight for each f
 *   maximum            f...
 *   power              f                           p
 *   log, exp           f
 *   compose            f                           its id      declared
 *   parameter                    its value (1 x 1), or none
 *   product            p, f
 *   diag               Y
 *   entries            Y         a mask: each pair that is not 0 comes once, (0,0), (0,1), ...
 *   at_most, at_least, equal
 *                      f or v                      the bound
 *                      v         the bounds (k x 1)
 *                      v, and p or another v
 *   between            Y         lower, upper; -1 leaves one out
 *                      Y, p, p   for multiples of the identity; -1 leaves one out
 *   problem            f, then at_most, at_least, equal and between nodes
 *
 * Several variables are passed and returned as one block-diagonal matrix, whose blocks
 * are in the order of the variable nodes; d is then the sum of their orders. A parameter
 * is at least 0. Without a value it can be described and certified, for all its values.
 * A compose node calls the function callback with d = 1: x is the value of f, and the
 * gradient is the derivative.
 *
 * A likelihood's numbers are nu for "t", and a, b, kappa for "kotz". "declared" is a
 * list of "geodesically_convex", "convex", "concave", "increasing", "decreasing" and
 * "nonnegative". Unknown keys and versions are refused; size and depth are bounded.
 */

/* A constant of a model. Unlike the other structs, this one never grows. */
typedef struct spdreg_array {
    const double *data;
    int64_t rows, columns, ld;
    double epsilon; /* as in the settings; 0 for double's */
} spdreg_array;

/* What the callback behind a model's function nodes receives. */
typedef struct spdreg_evaluation {
    spdreg_request request;
    int64_t id; /* the node's number */
    int64_t d;
    const double *x;  /* d x d, with leading dimension d */
    double value;     /* set this */
    double *gradient; /* fill this d x d matrix, unless it is NULL */
} spdreg_evaluation;

typedef void (*spdreg_function)(spdreg_evaluation *evaluation);

/* The claims of a certificate. A bit that is not set means "not proved". */
enum {
    SPDREG_GEODESICALLY_CONVEX = 1,
    SPDREG_CONVEX = 2,
    SPDREG_DC = 4,
    SPDREG_GLOBAL_OPTIMUM = 8, /* every stationary point is a global minimum */
    SPDREG_DECLARED = 16       /* the claims rest on a function node's declarations */
};

/* Check a model, and write its root as text, cut to capacity bytes with the final zero. */
SPDREG_API int32_t spdreg_model_describe(const char *model, const spdreg_array *arrays,
                                         int64_t n_arrays, char *text, int64_t capacity,
                                         const spdreg_settings *settings, spdreg_info *info);

/* Store the certificate's claims, and its reasons as text. Here and below, the root is a
 * problem or a scalar node. */
SPDREG_API int32_t spdreg_model_certify(const char *model, const spdreg_array *arrays,
                                        int64_t n_arrays, int64_t *claims, char *text,
                                        int64_t capacity, const spdreg_settings *settings,
                                        spdreg_info *info);

/* Store the objective at x, and its Euclidean (sub)gradient unless that is NULL.
 * function may be NULL if the model has no function node. */
SPDREG_API int32_t spdreg_model_evaluate(const char *model, const spdreg_array *arrays,
                                         int64_t n_arrays, spdreg_function function, int64_t d,
                                         const double *x, int64_t ldx, double *value,
                                         double *gradient, int64_t ldgradient,
                                         const spdreg_settings *settings, spdreg_info *info);

/* Minimise. method is "auto" or NULL, "cccp", "lbfgs", "rgd", "rcg", "pgd", "fw" or
 * "spectral". With inner_steps > 0, "cccp" takes that many gradient steps of step_size on
 * each convex subproblem; otherwise give 0 for both.
 *
 * Unless they are NULL, the settings' violation receives the largest of any constraint, and
 * their multipliers the n_multipliers of the constraints in turn: one for a scalar, one for each
 * entry of a vector, and a symmetric matrix L for between, which stands for the term trace(L Y).
 * The objective plus each multiplier times (left - right) is stationary, with at_least turned
 * round. With multipliers0, x0 is taken for the solution of a similar problem that had those. */
SPDREG_API int32_t spdreg_model_solve(const char *model, const spdreg_array *arrays,
                                      int64_t n_arrays, spdreg_function function,
                                      const char *method, int64_t inner_steps, double step_size,
                                      int64_t d, double *out, int64_t ldout,
                                      const spdreg_settings *settings, spdreg_info *info);

/* Store the length entries at x of a model whose root is a vector node. */
SPDREG_API int32_t spdreg_model_entries(const char *model, const spdreg_array *arrays,
                                        int64_t n_arrays, int64_t d, const double *x,
                                        int64_t ldx, int64_t length, double *out,
                                        const spdreg_settings *settings, spdreg_info *info);

/* ==== Data in chunks ====
 *
 * Means and estimators for data that lie in chunks, on any number of machines. The solver
 * never sees the data. For each pass over them it calls a reducer, which hands a query to
 * every chunk and combines the answers. With MPI, each rank can run the same solver and
 * answer for its own chunk; the reducer then ends with two calls of MPI_Allreduce.
 *
 * What queries and answers mean changes between releases. Do not store them, and use one
 * release throughout: another one refuses the query. */

/* What a reducer receives. It combines the chunks' answers entry by entry. Adding in a fixed
 * order makes a solve repeatable. */
typedef struct spdreg_pass {
    spdreg_request request;
    const double *query; /* for spdreg_answer_matrices or spdreg_answer_samples */
    int64_t n_query;
    double *sums; /* arrives as zeros; add up the chunks' sums here */
    int64_t n_sums;
    double *maxima; /* arrives as -infinity; keep the greatest of the chunks' maxima here */
    int64_t n_maxima; /* often 0, and then maxima is NULL */
    int64_t cache_per_item; /* see spdreg_answer_matrices; the same throughout a solve */
} spdreg_pass;

typedef void (*spdreg_reducer)(spdreg_pass *pass);

/* spdreg_mean for d x d matrices in chunks. */
SPDREG_API int32_t spdreg_mean_chunked(int64_t d, spdreg_reducer reduce, const char *metric,
                                       double *out, int64_t ldout,
                                       const spdreg_settings *settings, spdreg_info *info);

/* The spdreg_optlik function of the family "gauss", "t", "tyler" or "kotz", for samples of length d
 * in chunks. parameters is NULL for zeros, or {nu, a, b, kappa}. The fit's sample_weight must be
 * NULL, as weights go with the chunks. Medians are exact, and take at most 8 passes each. */
SPDREG_API int32_t spdreg_optlik_chunked(int64_t d, spdreg_reducer reduce,
                                         const double *prior, int64_t ldprior, double beta,
                                         const char *family, const double *parameters,
                                         const spdreg_fit *fit, double *out, int64_t ldout,
                                         const spdreg_settings *settings, spdreg_info *info);

/* Set sums and maxima, of the pass's lengths, to the answer of a chunk of k >= 0 matrices to a query
 * of spdreg_mean_chunked. sample_weight is NULL for ones, or holds k weights on the scale of the
 * other chunks'. Errors count the chunk's first matrix as number first.
 *
 * cache may be NULL, with n_cache = 0. It starts as zeros, serves this chunk for one solve, and
 * changes no result. Up to about k times the pass's cache_per_item numbers save time. */
SPDREG_API int32_t spdreg_answer_matrices(int64_t d, int64_t k, const double *mats, int64_t ldmats,
                                          const double *sample_weight, int64_t first,
                                          double *cache, int64_t n_cache,
                                          const double *query, int64_t n_query,
                                          double *sums, int64_t n_sums, double *maxima, int64_t n_maxima,
                                          const spdreg_settings *settings, spdreg_info *info);

/* The same for a chunk of n >= 0 samples, and a query of spdreg_optlik_chunked. */
SPDREG_API int32_t spdreg_answer_samples(int64_t d, int64_t n, const double *x, int64_t ldx,
                                         const double *sample_weight, int64_t first,
                                         double *cache, int64_t n_cache,
                                         const double *query, int64_t n_query,
                                         double *sums, int64_t n_sums, double *maxima, int64_t n_maxima,
                                         const spdreg_settings *settings, spdreg_info *info);

#ifdef __cplusplus
}
#endif

#endif
