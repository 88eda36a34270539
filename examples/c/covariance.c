/* A covariance from fewer samples than channels, and a robust one despite an outlier.
 *
 *     cc -std=c99 covariance.c $(pkg-config --cflags --libs spdreg) -lm
 */
#include <math.h>
#include <stdio.h>

#include <spdreg.h>

enum { D = 4, N = 40 };

int main(void) {
    double x[N][D], sigma[D * D], location[D], nu = 0; /* each sample is a column of a D x N matrix */
    for (int i = 0; i < N; i++)
        for (int j = 0; j < D; j++) x[i][j] = 10 + sin(1.7 * i) + cos((2.3 + j) * i * i);
    spdreg_info info;
    spdreg_info_init(&info, sizeof info);

    /* Three samples, the default prior: a small beta has no solution, and the message says which has. */
    if (spdreg_optlik_gauss(D, 3, x[0], D, NULL, 0, 1.0, NULL, sigma, D, NULL, &info) != SPDREG_ERROR_NO_SOLUTION) return 1;
    printf("beta = 1: %s\n", info.message);
    if (spdreg_optlik_gauss(D, 3, x[0], D, NULL, 0, 5.0, NULL, sigma, D, NULL, &info) != SPDREG_OK) goto failed;
    printf("beta = 5: variance %.3f, covariance %.3f\n", sigma[0], sigma[1]);

    /* Student-t with a robust prior, which estimates the location and nu too. */
    x[7][0] = 1e6;
    spdreg_fit fit;
    spdreg_fit_init(&fit, sizeof fit);
    fit.prior_name = "robust";
    fit.location_out = location;
    fit.nu_out = &nu;
    if (spdreg_optlik_t(D, N, x[0], D, NULL, 0, 0.5, 0, &fit, sigma, D, NULL, &info) != SPDREG_OK) goto failed;
    printf("with an outlier: location %.2f, scatter %.3f, nu %.1f, in %d iterations\n", location[0], sigma[0], nu, (int)info.n_iter);
    return fabs(location[0] - 10) < 0.5 && sigma[0] < 2 ? 0 : 1;

failed:
    fprintf(stderr, "spdreg: %s\n", info.message);
    return 1;
}
