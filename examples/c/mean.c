/* Which of three covariances lies nearest to their mean?
 *
 *     cc -std=c99 mean.c $(pkg-config --cflags --libs spdreg) -lm
 */
#include <math.h>
#include <stdio.h>

#include <spdreg.h>

enum { D = 2, K = 3 };

static void show_progress(spdreg_iterate *iterate) {
    printf("iteration %2d: residual %.1e\n", (int)iterate->iteration, iterate->record.residual);
    iterate->request.action = SPDREG_CONTINUE;
}

static int fail(const spdreg_info *info) {
    fprintf(stderr, "spdreg: %s\n", info->message);
    return 1;
}

int main(void) {
    const double covariances[K][D * D] = {{4, 1, 1, 3}, {2, -1, -1, 2}, {9, 2, 2, 1}};
    double mean[D * D], divergence[K];

    spdreg_settings settings;
    spdreg_settings_init(&settings, sizeof settings);
    settings.callback = show_progress;
    spdreg_info info;
    spdreg_info_init(&info, sizeof info);

    /* One set of K matrices, with equal weights. */
    if (spdreg_karcher_fp(D, 1, K, covariances[0], D, NULL, 0, mean, D, &settings, &info) != SPDREG_OK)
        return fail(&info);
    printf("mean by %s: [%.4f %.4f; %.4f %.4f]\n", info.method, mean[0], mean[2], mean[1], mean[3]);

    /* One block that pairs the mean with each of the K. */
    if (spdreg_sdiv(D, 1, 1, K, mean, D, covariances[0], D, divergence, NULL, &info) != SPDREG_OK)
        return fail(&info);
    for (int i = 0; i < K; i++) printf("distance to matrix %d: %.4f\n", i, sqrt(divergence[i]));
    return 0;
}
