/* The mean of matrices that no one process holds.
 *
 *     cc -std=c99 chunks.c $(pkg-config --cflags --libs spdreg) -lm
 *
 * A loop stands in for the ranks of an MPI program. There each rank would call
 * spdreg_mean_chunked, and its reducer would answer for its own chunk, straight into
 * pass->sums and pass->maxima, and then call
 *
 *     MPI_Allreduce(MPI_IN_PLACE, pass->sums, pass->n_sums, MPI_DOUBLE, MPI_SUM, comm);
 *     MPI_Allreduce(MPI_IN_PLACE, pass->maxima, pass->n_maxima, MPI_DOUBLE, MPI_MAX, comm);
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <spdreg.h>

enum { D = 2, K = 12, RANKS = 4 };

typedef struct {
    double mats[K][D * D];
    int64_t first[RANKS + 1]; /* rank r holds the matrices first[r] to first[r + 1] - 1 */
    spdreg_info failure;      /* a rank's own report */
    int passes;
} world;

static void reduce(spdreg_pass *pass) {
    world *w = pass->request.user_data;
    double *sums = malloc(sizeof(double) * (size_t)(pass->n_sums + pass->n_maxima));
    if (!sums) return; /* the action stays SPDREG_ABORT */
    double *maxima = sums + pass->n_sums;

    int rank = 0;
    for (; rank < RANKS; rank++) {
        int64_t first = w->first[rank], count = w->first[rank + 1] - first;
        if (spdreg_answer_matrices(D, count, w->mats[first], D, NULL, first, NULL, 0,
                                   pass->query, pass->n_query, sums, pass->n_sums,
                                   maxima, pass->n_maxima, NULL, &w->failure) != SPDREG_OK)
            break;
        for (int64_t i = 0; i < pass->n_sums; i++) pass->sums[i] += sums[i];
        for (int64_t i = 0; i < pass->n_maxima; i++) pass->maxima[i] = fmax(pass->maxima[i], maxima[i]);
    }
    free(sums);
    w->passes++;
    if (rank == RANKS) pass->request.action = SPDREG_CONTINUE;
}

int main(void) {
    world w = {.first = {0, 5, 5, 6, K}}; /* uneven, and rank 1 has nothing */
    for (int i = 0; i < K; i++) {
        w.mats[i][0] = 2 + i;
        w.mats[i][1] = w.mats[i][2] = sin(i);
        w.mats[i][3] = 2 + cos(i);
    }

    spdreg_settings settings;
    spdreg_settings_init(&settings, sizeof settings);
    settings.user_data = &w;
    spdreg_info info;
    spdreg_info_init(&info, sizeof info);
    spdreg_info_init(&w.failure, sizeof w.failure);

    double mean[D * D], whole[D * D], gap = 0;
    if (spdreg_mean_chunked(D, reduce, "logdet", mean, D, &settings, &info) != SPDREG_OK ||
        spdreg_karcher_fp(D, 1, K, w.mats[0], D, NULL, 0, whole, D, NULL, &info) != SPDREG_OK) {
        fprintf(stderr, "spdreg: %s\n", w.failure.code ? w.failure.message : info.message);
        return 1;
    }
    for (int i = 0; i < D * D; i++) gap = fmax(gap, fabs(mean[i] - whole[i]));
    printf("mean in %d passes: [%.4f %.4f; %.4f %.4f]\n", w.passes, mean[0], mean[2], mean[1], mean[3]);
    printf("largest difference from the mean in one piece: %.1e\n", gap);
    return gap < 1e-8 ? 0 : 1;
}
