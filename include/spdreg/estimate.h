/* Part of spdreg.h, which is the header to include.
 *
 * Covariance estimation near a prior P. With q = x' inv(S) x for each centred sample x,
 * the optlik functions minimise
 *     mean(rho(q)) + logdet(S) + beta * distance(S, P)^power,
 * or the first two terms within a ball around P. Where no minimiser exists they return
 * SPDREG_ERROR_NO_SOLUTION, with the beta that would do in the message. */
#ifndef SPDREG_ESTIMATE_H
#define SPDREG_ESTIMATE_H

/* The options and further results of an estimator. Zeros are the defaults, and so is a
 * NULL struct. A function ignores the fields that do not concern it. */
typedef struct spdreg_fit {
    uint64_t size;

    /* Used if the prior matrix is NULL: "diagonal" (the default), "robust", "identity" or
     * "constant_correlation". That is a covariance, which Student-t and Kotz multiply by
     * the number that fits their likelihood best. */
    const char *prior_name;
    int64_t scale_prior;  /* nonzero: multiply a given prior likewise */
    int64_t repair_prior; /* nonzero: in a named prior, a constant channel gets the others' mean variance */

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
                                       const spdreg_settings *settings, spdreg_info *info);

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
 * location, give a local minimum. The covariance is nu/(nu - 2) times the result. */
SPDREG_API int32_t spdreg_optlik_t(int64_t d, int64_t n, const double *x, int64_t ldx,
                                   const double *prior, int64_t ldprior, double beta, double nu,
                                   const spdreg_fit *fit, double *out, int64_t ldout,
                                   const spdreg_settings *settings, spdreg_info *info);

/* rho(q) = d log(q). The scale of the result is the one nearest the prior. */
SPDREG_API int32_t spdreg_optlik_tyler(int64_t d, int64_t n, const double *x, int64_t ldx,
                                       const double *prior, int64_t ldprior, double beta,
                                       const spdreg_fit *fit, double *out, int64_t ldout,
                                       const spdreg_settings *settings, spdreg_info *info);

/* Tyler's M-estimator of shape: plain; with diagonal loading, S <- (S + loading I)/(1 + loading);
 * or with each x x' shrunk toward |x|^2 I/d by the share shrinkage. normalize is "trace"
 * (to d; also NULL), "det" (to 1) or "none". */
SPDREG_API int32_t spdreg_tyler(int64_t d, int64_t n, const double *x, int64_t ldx,
                                double loading, double shrinkage, const char *normalize,
                                const spdreg_fit *fit, double *out, int64_t ldout,
                                const spdreg_settings *settings, spdreg_info *info);

/* The Gaussian estimate for k positive semidefinite covariances s, each at m values of beta
 * from one decomposition. Result i*m + j is matrix i at value j. betas holds n_betas = m
 * values that all share, or k*m. priors holds n_priors = 1 or k matrices, or 0 for the fit's
 * prior_name. */
SPDREG_API int32_t spdreg_shrink(int64_t d, int64_t k, const double *s, int64_t lds,
                                 int64_t n_priors, const double *priors, int64_t ldpriors,
                                 int64_t m, const double *betas, int64_t n_betas,
                                 const spdreg_fit *fit, double *out, int64_t ldout,
                                 const spdreg_settings *settings, spdreg_info *info);

/* The functions below take a family, "gauss", "t", "tyler", "kotz" or "lognormal", with its
 * parameters: NULL for zeros, or the four numbers {nu, a, b, kappa}. */

/* The optimal value of the family's optlik problem for each of k priors. The smallest names
 * the candidate that the samples came from. */
SPDREG_API int32_t spdreg_optimistic_score(int64_t d, int64_t n, const double *x, int64_t ldx,
                                           int64_t k, const double *priors, int64_t ldpriors,
                                           double beta, const char *family, const double *parameters,
                                           const spdreg_fit *fit, double *out,
                                           const spdreg_settings *settings, spdreg_info *info);

/* One fold of a cross-validation: out[j*n_test + i] is the log density of test sample i under the
 * family's estimate from x at betas[j], or -infinity where no estimate exists. */
SPDREG_API int32_t spdreg_path_log_density(int64_t d, int64_t n, const double *x, int64_t ldx,
                                           int64_t n_test, const double *test, int64_t ldtest,
                                           const double *prior, int64_t ldprior,
                                           int64_t m, const double *betas,
                                           const char *family, const double *parameters,
                                           const spdreg_fit *fit, double *out,
                                           const spdreg_settings *settings, spdreg_info *info);

/* Each sample's squared Mahalanobis distance and log density. Tyler's density is that of the
 * sample's direction, up to a term that no scatter changes. */
SPDREG_API int32_t spdreg_log_density(int64_t d, int64_t n, const double *x, int64_t ldx,
                                      const double *location, const double *scatter, int64_t ldscatter,
                                      const char *family, const double *parameters,
                                      double *squares, double *out,
                                      const spdreg_settings *settings, spdreg_info *info);

/* A distribution's covariance, and the inverse of that. Where there is no variance, the scatter
 * is scaled so that the samples have a Gaussian's median Mahalanobis distance. */
SPDREG_API int32_t spdreg_covariance_of(int64_t d, int64_t n, const double *x, int64_t ldx,
                                        const double *location, const double *scatter, int64_t ldscatter,
                                        const char *family, const double *parameters, const spdreg_fit *fit,
                                        double *covariance, int64_t ldcovariance,
                                        double *precision, int64_t ldprecision,
                                        const spdreg_settings *settings, spdreg_info *info);

/* out[j*n + i] is the greatest Gaussian log density of sample i, less half the penalty, over
 * the covariances near the given one, with betas[j] as the weight or the radius. */
SPDREG_API int32_t spdreg_optimistic_log_density(int64_t d, int64_t n, const double *x, int64_t ldx,
                                                 const double *location,
                                                 const double *covariance, int64_t ldcovariance,
                                                 int64_t m, const double *betas,
                                                 const spdreg_fit *fit, double *out,
                                                 const spdreg_settings *settings, spdreg_info *info);

/* The covariance, with the divisor n, of each of k runs of n samples. The fit's sample_weight
 * is that of one run, and its location_out receives k*d numbers. */
SPDREG_API int32_t spdreg_sample_covariance(int64_t d, int64_t k, int64_t n, const double *x, int64_t ldx,
                                            const spdreg_fit *fit, double *out, int64_t ldout,
                                            const spdreg_settings *settings, spdreg_info *info);

/* The prior "diagonal", "identity" or "constant_correlation" of each of k covariances, or for
 * "pooled" one matrix: their mean under k weights (or NULL). None is singular. A channel without
 * variance takes it from fill (d numbers, or NULL for the mean of the others), and a singular
 * rest is shrunk toward its diagonal. So is a pooled covariance with fewer than ten degrees of
 * freedom a channel; freedom = 0 stands for plenty. */
SPDREG_API int32_t spdreg_named_prior(int64_t d, int64_t k, const double *s, int64_t lds,
                                      const char *name, const double *weights, const double *fill,
                                      double freedom, double *out, int64_t ldout,
                                      const spdreg_settings *settings, spdreg_info *info);

#endif
