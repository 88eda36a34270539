/* Part of spdreg.h, which is the header to include.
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
 * Below, Y is a matrix node of order d, and f a scalar node.
 *
 *   op                 args      arrays            numbers     other keys
 *   variable                                       d
 *   inv                Y
 *   congruence         Y         A (d x m): A'YA
 *   hadamard           Y         M
 *   shift              Y         B: Y + B
 *   scale              Y                           c
 *   logdet             Y
 *   trace              Y         C, or none
 *   quad_form          Y         vectors (d x k)
 *   norm               Y                                       gauge
 *   smooth_schatten    Y                           p, gamma
 *   diagonal_loading   Y
 *   sdiv               Y         P
 *   logdet_divergence  Y         P
 *   distance           Y         P                             name or gauge
 *   likelihood         Y         samples (d x n)   see below   name
 *   least_squares      Y         stack (d x kd), y (k x 1)
 *   rank_one_squares   Y         vectors (d x k), y (k x 1)
 *   function           Y                           its id      declared
 *   sum                f...                        a constant, then a weight for each f
 *   maximum            f...
 *   power              f                           p
 *   log, exp           f
 *   at_most            f                           the bound
 *   between            Y         lower, upper; -1 leaves one out
 *   problem            f, then at_most and between nodes
 *
 * A likelihood's numbers are nu for "t", and a, b, kappa for "kotz". "declared" is a
 * list of "geodesically_convex", "convex", "concave", "increasing", "decreasing" and
 * "nonnegative". Unknown keys and versions are refused; size and depth are bounded.
 */
#ifndef SPDREG_MODEL_H
#define SPDREG_MODEL_H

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

/* Minimise. method is "auto" or NULL, "cccp", "lbfgs", "rgd", "rcg", "pgd" or "fw".
 * With inner_steps > 0, "cccp" takes that many gradient steps of step_size on each
 * convex subproblem; otherwise give 0 for both. */
SPDREG_API int32_t spdreg_model_solve(const char *model, const spdreg_array *arrays,
                                      int64_t n_arrays, spdreg_function function,
                                      const char *method, int64_t inner_steps, double step_size,
                                      int64_t d, double *out, int64_t ldout,
                                      const spdreg_settings *settings, spdreg_info *info);

#endif
