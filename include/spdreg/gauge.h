/* Part of spdreg.h, which is the header to include.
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
#ifndef SPDREG_GAUGE_H
#define SPDREG_GAUGE_H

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

#endif
