/* Repair a field of diffusion tensors, and compare its mean with its median.
 *
 *     cc -std=c99 geometry.c $(pkg-config --cflags --libs spdreg) -lm
 */
#include <stdint.h>
#include <stdio.h>

#include <spdreg.h>

enum { D = 3, K = 5 };

static int fail(const spdreg_info *info) {
    fprintf(stderr, "spdreg: %s\n", info->message);
    return 1;
}

int main(void) {
    /* The fit of the last tensor went wrong: it has a negative eigenvalue. */
    const double fitted[K][D * D] = {{1.7, 0.1, 0, 0.1, 0.3, 0, 0, 0, 0.3},
                                     {1.5, 0.3, 0, 0.3, 0.4, 0, 0, 0, 0.3},
                                     {1.6, 0, 0.2, 0, 0.3, 0, 0.2, 0, 0.4},
                                     {1.8, -0.1, 0, -0.1, 0.3, 0.1, 0, 0.1, 0.3},
                                     {1.6, 0, 0, 0, 0.3, 0, 0, 0, -0.1}};
    double tensors[K][D * D], centres[2][D * D], distances[2][K];
    uint8_t valid[K];

    spdreg_info info;
    spdreg_info_init(&info, sizeof info);
    if (spdreg_is_spd(D, K, fitted[0], D, valid, NULL, &info) != SPDREG_OK ||
        spdreg_nearest_spd(D, K, fitted[0], D, 1e-6, tensors[0], D, NULL, &info) != SPDREG_OK ||
        spdreg_mean(D, 1, K, tensors[0], D, NULL, 0, "riemann", centres[0], D, NULL, &info) != SPDREG_OK ||
        spdreg_median(D, 1, K, tensors[0], D, NULL, 0, "riemann", centres[1], D, NULL, &info) != SPDREG_OK ||
        spdreg_pairwise_distance(D, 2, K, centres[0], D, tensors[0], D, "riemann", 0, distances[0],
                                 NULL, &info) != SPDREG_OK)
        return fail(&info);

    /* The repaired tensor drags the mean away from the others, and not the median. */
    for (int i = 0; i < K; i++)
        printf("tensor %d%s: %.2f from the mean, %.2f from the median\n", i,
               valid[i] ? "" : " (repaired)", distances[0][i], distances[1][i]);
    return distances[1][0] < distances[0][0] ? 0 : 1;
}
