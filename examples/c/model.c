/* Is a Gaussian likelihood with a prior, inside a Thompson ball, solved globally?
 *
 *     cc -std=c99 model.c $(pkg-config --cflags --libs spdreg) -lm
 */
#include <stdio.h>

#include <spdreg.h>

enum { D = 2 };

/* tr(S X^-1) + logdet X + 2 sdiv(X, P), subject to distance(X, P, "thompson") <= 0.5 */
static const char model[] =
    "{\"version\":1,\"nodes\":["
    "{\"op\":\"variable\",\"numbers\":[2]},"
    "{\"op\":\"inv\",\"args\":[0]},"
    "{\"op\":\"trace\",\"args\":[1],\"arrays\":[0]},"
    "{\"op\":\"logdet\",\"args\":[0]},"
    "{\"op\":\"sdiv\",\"args\":[0],\"arrays\":[1]},"
    "{\"op\":\"sum\",\"args\":[2,3,4],\"numbers\":[0,1,1,2]},"
    "{\"op\":\"distance\",\"args\":[0],\"arrays\":[1],\"name\":\"thompson\"},"
    "{\"op\":\"at_most\",\"args\":[6],\"numbers\":[0.5]},"
    "{\"op\":\"problem\",\"args\":[5,7]}]}";

static int fail(const spdreg_info *info) {
    fprintf(stderr, "spdreg: %s\n", info->message);
    return 1;
}

int main(void) {
    const double s[D * D] = {4, 1.5, 1.5, 1}, p[D * D] = {1, 0, 0, 1};
    const spdreg_array arrays[] = {{s, D, D, D, 0}, {p, D, D, D, 0}};
    double x[D * D];
    char reasons[4096];
    int64_t claims;

    spdreg_info info;
    spdreg_info_init(&info, sizeof info);

    if (spdreg_model_certify(model, arrays, 2, &claims, reasons, sizeof reasons, NULL, &info) != SPDREG_OK)
        return fail(&info);
    puts(reasons);

    if (spdreg_model_solve(model, arrays, 2, NULL, "auto", 0, 0, D, x, D, NULL, &info) != SPDREG_OK)
        return fail(&info);
    printf("\nby %s: [%.4f %.4f; %.4f %.4f]\n", info.method, x[0], x[2], x[1], x[3]);
    return (claims & SPDREG_GLOBAL_OPTIMUM) && info.status <= SPDREG_STATUS_ROUNDING_FLOOR ? 0 : 1;
}
