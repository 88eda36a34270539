/* Part of spdreg.h, which is the header to include. */
#ifndef SPDREG_GEOMETRY_H
#define SPDREG_GEOMETRY_H

/* A metric is "riemann", "logdet", "thompson", "logeuclid", "wasserstein", "euclid", or a
 * gauge's JSON. Only "wasserstein" takes singular matrices. Two stacks with blocks, na and
 * nb are paired as in spdreg_sdiv. */

/* The distances of pairs, or their squares if squared is not 0. out receives
 * blocks*na*nb numbers. The "logdet" distance is the square root of spdreg_sdiv. */
SPDREG_API int32_t spdreg_distance(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                   const double *a, int64_t lda, const double *b, int64_t ldb,
                                   const char *metric, int64_t squared, double *out,
                                   const spdreg_settings *settings, spdreg_info *info);

/* The distance from matrix i of x to matrix j of y, at out[i*ny + j]. If y is NULL it stands
 * for x, ny must be nx, and the result is exactly symmetric with a zero diagonal. */
SPDREG_API int32_t spdreg_pairwise_distance(int64_t d, int64_t nx, int64_t ny,
                                            const double *x, int64_t ldx,
                                            const double *y, int64_t ldy,
                                            const char *metric, int64_t squared, double *out,
                                            const spdreg_settings *settings, spdreg_info *info);

/* The minimisers of the weighted sums of squared distances, for any named metric but
 * "thompson". Sets and weights are as in spdreg_karcher_fp. */
SPDREG_API int32_t spdreg_mean(int64_t d, int64_t sets, int64_t k,
                               const double *mats, int64_t ldmats,
                               const double *sample_weight, int64_t n_weights,
                               const char *metric, double *out, int64_t ldout,
                               const spdreg_settings *settings, spdreg_info *info);

/* The same for the sums of distances, for "riemann", "logdet" or "euclid". */
SPDREG_API int32_t spdreg_median(int64_t d, int64_t sets, int64_t k,
                                 const double *mats, int64_t ldmats,
                                 const double *sample_weight, int64_t n_weights,
                                 const char *metric, double *out, int64_t ldout,
                                 const spdreg_settings *settings, spdreg_info *info);

/* The next six take "riemann", "logeuclid", "wasserstein" or "euclid". "logdet" shares the
 * maps of "riemann". */

/* steps points on the geodesic of each pair, from a at t = 0 to b at t = 1. nt is steps for
 * positions that all pairs share, or blocks*na*nb*steps like the count of matrices in out. */
SPDREG_API int32_t spdreg_geodesic(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                   const double *a, int64_t lda, const double *b, int64_t ldb,
                                   int64_t steps, const double *t, int64_t nt,
                                   const char *metric, double *out, int64_t ldout,
                                   const spdreg_settings *settings, spdreg_info *info);

/* Tangent vectors carried from a to b along the geodesic. v and out hold steps
 * matrices for each pair. "wasserstein" is refused. */
SPDREG_API int32_t spdreg_transport(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                    const double *a, int64_t lda, const double *b, int64_t ldb,
                                    int64_t steps, const double *v, int64_t ldv,
                                    const char *metric, double *out, int64_t ldout,
                                    const spdreg_settings *settings, spdreg_info *info);

/* The points that the tangent vectors v at base lead to: a matrix for each pair. */
SPDREG_API int32_t spdreg_exp_map(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                  const double *v, int64_t ldv, const double *base, int64_t ldbase,
                                  const char *metric, double *out, int64_t ldout,
                                  const spdreg_settings *settings, spdreg_info *info);

/* The tangent vectors at base that lead to x: a matrix for each pair. */
SPDREG_API int32_t spdreg_log_map(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                  const double *x, int64_t ldx, const double *base, int64_t ldbase,
                                  const char *metric, double *out, int64_t ldout,
                                  const spdreg_settings *settings, spdreg_info *info);

/* d*(d+1)/2 features for each pair: the lower triangle of spdreg_log_map by columns, times
 * sqrt(2) off the diagonal. For "riemann" the vector is first whitened by base^(-1/2). */
SPDREG_API int32_t spdreg_tangent_space(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                        const double *x, int64_t ldx,
                                        const double *base, int64_t ldbase,
                                        const char *metric, double *out,
                                        const spdreg_settings *settings, spdreg_info *info);

/* The inverse of spdreg_tangent_space. features holds blocks*na vectors, back to back. */
SPDREG_API int32_t spdreg_untangent_space(int64_t d, int64_t blocks, int64_t na, int64_t nb,
                                          const double *features,
                                          const double *base, int64_t ldbase,
                                          const char *metric, double *out, int64_t ldout,
                                          const spdreg_settings *settings, spdreg_info *info);

/* The symmetric square roots of count positive semidefinite matrices. */
SPDREG_API int32_t spdreg_sqrtm(int64_t d, int64_t count, const double *a, int64_t lda,
                                double *out, int64_t ldout,
                                const spdreg_settings *settings, spdreg_info *info);

/* The inverse square roots of count SPD matrices. */
SPDREG_API int32_t spdreg_invsqrtm(int64_t d, int64_t count, const double *a, int64_t lda,
                                   double *out, int64_t ldout,
                                   const spdreg_settings *settings, spdreg_info *info);

/* The logarithms of count SPD matrices. */
SPDREG_API int32_t spdreg_logm(int64_t d, int64_t count, const double *a, int64_t lda,
                               double *out, int64_t ldout,
                               const spdreg_settings *settings, spdreg_info *info);

/* The exponentials of count symmetric matrices. */
SPDREG_API int32_t spdreg_expm(int64_t d, int64_t count, const double *v, int64_t ldv,
                               double *out, int64_t ldout,
                               const spdreg_settings *settings, spdreg_info *info);

/* The real power p of count SPD matrices. */
SPDREG_API int32_t spdreg_powm(int64_t d, int64_t count, const double *a, int64_t lda, double p,
                               double *out, int64_t ldout,
                               const spdreg_settings *settings, spdreg_info *info);

/* 1 for each matrix that this library takes as finite, symmetric and positive definite; else 0. */
SPDREG_API int32_t spdreg_is_spd(int64_t d, int64_t count, const double *mats, int64_t ldmats,
                                 uint8_t *out, const spdreg_settings *settings, spdreg_info *info);

/* Symmetric matrices with their eigenvalues raised to at least rtol times their spectral norm. */
SPDREG_API int32_t spdreg_nearest_spd(int64_t d, int64_t count, const double *mats, int64_t ldmats,
                                      double rtol, double *out, int64_t ldout,
                                      const spdreg_settings *settings, spdreg_info *info);

/* An orthonormal basis of the span of the ranges of count positive semidefinite matrices,
 * in the first *rank columns of the d by d matrix basis. */
SPDREG_API int32_t spdreg_signal_subspace(int64_t d, int64_t count, const double *x, int64_t ldx,
                                          double *basis, int64_t ldbasis, int64_t *rank,
                                          const spdreg_settings *settings, spdreg_info *info);

/* transpose(basis) * X * basis, of order rank, for count symmetric matrices X and a d by rank basis. */
SPDREG_API int32_t spdreg_project(int64_t d, int64_t count, const double *x, int64_t ldx,
                                  int64_t rank, const double *basis, int64_t ldbasis,
                                  double *out, int64_t ldout,
                                  const spdreg_settings *settings, spdreg_info *info);

#endif
