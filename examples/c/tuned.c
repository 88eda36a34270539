/* A covariance whose shrinkage is chosen by cross-validation, as Python's OptimisticCovariance().
 *
 *     cc -std=c99 tuned.c $(pkg-config --cflags --libs spdreg) -lm
 */
#include <math.h>
#include <stdio.h>

#include <spdreg.h>

enum { D = 6, N = 40 };

int main(void) {
    double x[N][D], covariance[D * D], location[D], beta; /* each sample is a column of a D x N matrix */
    for (int i = 0; i < N; i++)
        for (int j = 0; j < D; j++) x[i][j] = 10 + j * sin(1.7 * i) + cos((2.3 + j) * i * i);
    spdreg_info info;
    spdreg_info_init(&info, sizeof info);
    spdreg_fit fit;
    spdreg_fit_init(&fit, sizeof fit);
    fit.location_out = location;

    const char *families[] = {"gauss", "t"};
    for (int f = 0; f < 2; f++) {
        /* The default prior, no beta given, and five folds. */
        if (spdreg_optimistic_covariance(D, N, x[0], D, NULL, 0, NULL, families[f], NULL, NULL, &beta, NULL, 0,
                                         &fit, covariance, D, NULL, &info) != SPDREG_OK) {
            fprintf(stderr, "spdreg: %s\n", info.message);
            return 1;
        }
        printf("%s: beta %.8f location %.8f covariance %.8f\n", families[f], beta, location[1], covariance[1 + 2 * D]);
    }
    return 0;
}
