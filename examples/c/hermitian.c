/* The mean of two cross-spectra, which are complex Hermitian matrices.
 *
 *     cc -std=c99 hermitian.c $(pkg-config --cflags --libs spdreg) -lm
 */
#include <complex.h>
#include <math.h>
#include <stdio.h>

#include <spdreg.h>

enum { D = 2, LD = 3, K = 2 };

int main(void) {
    /* By columns. Each column has one entry of padding, which is never read. */
    const double complex spectra[K][D * LD] = {{2, 1 + I, 0, 1 - I, 3, 0}, {1, -0.5 * I, 0, 0.5 * I, 1, 0}};
    double complex mean[D * D];
    double distances[K];

    spdreg_settings settings;
    spdreg_settings_init(&settings, sizeof settings);
    settings.hermitian = 1;
    spdreg_info info;
    spdreg_info_init(&info, sizeof info);

    if (spdreg_mean(D, 1, K, (const double *)spectra, LD, NULL, 0, "riemann", (double *)mean, D,
                    &settings, &info) != SPDREG_OK ||
        spdreg_distance(D, 1, K, 1, (const double *)spectra, LD, (const double *)mean, D, "riemann",
                        0, distances, &settings, &info) != SPDREG_OK) {
        fprintf(stderr, "spdreg: %s\n", info.message);
        return 1;
    }
    printf("the mean's cross term is %.4f%+.4fi\n", creal(mean[1]), cimag(mean[1]));
    printf("it lies %.4f and %.4f from the two\n", distances[0], distances[1]);
    return fabs(distances[0] - distances[1]) > 1e-9;
}
