/* Part of spdreg.h, which is the header to include.
 *
 * Means and estimators for data that lie in chunks, on any number of machines. The solver
 * never sees the data. For each pass over them it calls a reducer, which hands a query to
 * every chunk and combines the answers. With MPI, each rank can run the same solver and
 * answer for its own chunk; the reducer then ends with two calls of MPI_Allreduce.
 *
 * What queries and answers mean changes between releases. Do not store them, and use one
 * release throughout: another one refuses the query. */
#ifndef SPDREG_DISTRIBUTED_H
#define SPDREG_DISTRIBUTED_H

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

#endif
