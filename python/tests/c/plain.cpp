// spdreg.hpp without Eigen, against values known in closed form.
#include "check.hpp"

using namespace spdreg;
namespace m = spdreg::model;

namespace {

Matrix diagonal(double a, double b) { return {{a, 0}, {0, b}}; }

const Matrix eye = Matrix::identity(2), tilted{{2, 1}, {1, 3}};
const std::vector<Matrix> two{diagonal(1, 9), diagonal(4, 1)};
const std::vector<Matrix> three{eye, tilted, diagonal(5, 0.2)};

void views() {
    const double padded[] = {4, 0, -1, 0, 1, -1};
    const std::vector<double> flat{4, 0, 0, 1}, both{1, 0, 0, 9, 4, 0, 0, 1};
    CHECK(near(distance(flat, eye), std::log(4)));
    CHECK(near(sdiv(View(padded, 2, 3), flat), 0));
    CHECK(View(flat).data() == flat.data() && Stack(both, 2).data() == both.data());
    CHECK(near(mean(Stack(both, 2)), diagonal(2, 3)) && near(mean({both.data(), 2, 2}), diagonal(2, 3)));
    CHECK(near(mean(std::vector<std::vector<double>>{flat, flat}), flat));
    CHECK(near(View::by_rows(padded, 2, 3), Matrix{{4, 0, -1}, {0, 1, -1}}));
}

void geometry() {
    CHECK(near(sdiv(eye, diagonal(4, 1)), std::log(1.25)));
    CHECK(near(spdreg::distance(two, eye, "thompson")[0], std::log(9)));
    CHECK(near(distance(two[0], two[1], Gauge::schatten(1)), std::log(36)));
    CHECK(near(distance(two[0], two[1], 2 * Gauge::schatten(1).dual() + Gauge::ky_fan(1)), 3 * std::log(9)));
    CHECK(near(distance(two[0], two[1], Gauge::sorted_l1({2, 1}).lp_transform(1)), std::log(324)));
    CHECK(near(distance(eye, tilted, "euclid", Options().squared()), 7));
    CHECK(near(pairwise_distance(two, three, "logdet")(1, 2), distance(two[1], three[2], "logdet")));
    const std::vector<Matrix> flat{diagonal(3, 0), diagonal(2, 0)};
    const Matrix basis = signal_subspace(flat);
    CHECK(basis.rows() == 1 && near(std::abs(basis(0, 0)), 1) && near(project(flat, basis)[1](0, 0), 2));
    CHECK(signal_subspace(three).rows() == 2 && signal_subspace(three, Options().rank(1)).rows() == 1);
    CHECK(near(pairwise_distance(three)(2, 0), std::sqrt(2) * std::log(5)));
    CHECK(near(mean(two, "euclid", Options().sample_weight({1, 3})), diagonal(3.25, 3)));
    CHECK(near(karcher_fp(two), diagonal(2, 3)) && near(geodesic(two[0], two[1], 0.5), diagonal(2, 3)));
    CHECK(near(median(three, "riemann", Options().sample_weight({1, 5, 1})), tilted));
    CHECK(near(exp_map(log_map(three, tilted), tilted)[2], three[2]));
    CHECK(near(transport(eye, eye, tilted), tilted));
    CHECK(near(tangent_space(two, eye), Matrix{{0, 0, std::log(9)}, {std::log(4), 0, 0}}));
    CHECK(near(untangent_space(tangent_space(three, tilted), tilted)[2], three[2]));
    CHECK(near(sqrtm(two)[0], diagonal(1, 3)) && near(sqrt_cccp(two[1]), diagonal(2, 1)));
    CHECK(near(invsqrtm(two[1]), diagonal(0.5, 1)) && near(powm(tilted, 2), Matrix{{5, 5}, {5, 10}}));
    CHECK(near(expm(logm(tilted)), tilted) && near(nearest_spd(diagonal(2, -1), 0.25), diagonal(2, 0.5)));
    CHECK(is_spd(eye) && is_spd(std::vector{eye, diagonal(1, -1)}) == std::vector{true, false});
}

void estimators() {
    const Matrix rows{{3, 1}, {-1, 1}, {1, 2}, {1, 0}};  // mean (1, 1), covariance diag(2, 1/2)
    const Estimate plain = optlik_gauss(rows, "identity", 0);
    CHECK(near(plain, diagonal(2, 0.5)) && plain.location == std::vector<double>{1, 1});
    CHECK(near(optlik_gauss(rows, tilted, 3), shrink(plain, tilted, 3)) && !near(shrink(plain, tilted, 3), plain, 0.1));
    CHECK(near(optlik_gauss(rows, eye, 0, Options().location({0, 0}).sample_weight({1, 1, 0, 0})), Matrix{{5, 1}, {1, 1}}));
    CHECK(near(shrink(two, eye, std::log(2), Options().ball().metric("thompson"))[0], diagonal(1, 2), 1e-7));
    CHECK(near(optlik_kotz(rows, eye, 1, Options().a(1).b(2).kappa(1)), optlik_gauss(rows, eye, 1), 1e-7));
    CHECK(optlik_t(rows, "diagonal", 1, Options().nu(5)).nu == 5);
    CHECK(near(tyler(rows, Options().location("mean").loading(1).normalize("det")), eye));
}

void classifier() {
    const Matrix rows{{0}, {2}, {10}, {14}}, held{{1}, {4}, {12}};  // means 1 and 12, variances 1 and 4
    const QDA plain(rows, {0, 0, 1, 1}, 0.0);
    CHECK(near(plain.means(), Matrix{{1}, {12}}) && near(plain.covariances()[1], Matrix{{4}}));
    const Matrix logs = plain.predict_log_proba(held);
    CHECK(near(logs(1, 0) - logs(1, 1), 8 - 4.5 + std::log(2.0)));
    CHECK(QDA(rows, {0, 0, 1, 1}).predict(held) == std::vector<Index>{0, 0, 1});
    const Estimate tuned = optimistic_covariance(rows), given = optimistic_covariance(rows, "gauss", Matrix{{1}}, 0.0);
    CHECK(tuned.beta > 0 && near(tuned.location[0], 6.5) && given.beta == 0 && near(given, Matrix{{32.75}}));
    REFUSED(InputError, "y", 2, QDA(rows, {0, 0, -1, 1}));
}

void more_means_and_repairs() {
    const double nan = std::nan("");
    CHECK(near(power_mean(two, -1), diagonal(1.6, 1.8)) && near(clamp_eigenvalues(diagonal(3, -1), 0.5), diagonal(3, 0.5)));
    CHECK(near(mean(std::vector{two[0], Matrix{{4, nan}, {nan, nan}}}, "riemann", Options().nan_policy("omit")), diagonal(2, 9), 1e-7));
    const m::Variable X(2);
    const Matrix filters = joint_diagonalize(std::vector{tilted, two[0]});
    CHECK(near(congruence(X, filters)(0, 1).value(tilted), 0) && near(congruence(X, filters)(0, 1).value(two[0]), 0));
    CHECK(near(nearest_spd(Matrix{{1, 30}, {30, 100}}), Matrix{{1, 10}, {10, 100}}, 1e-3));
    CHECK(near(nearest_spd(diagonal(2, 0.1), 0.25, Options().keep_diagonal(false)), diagonal(2, 0.5)));
    const Matrix invalid{{1, 0.9, -0.9}, {0.9, 1, 0.9}, {-0.9, 0.9, 1}}, first{{0, 1, 0}, {0, 0, 0}, {0, 0, 0}};
    CHECK(near(nearest_correlation(invalid)(0, 1), 0.5, 1e-6) && nearest_correlation(invalid, Options().fixed(first))(1, 0) == 0.9);

    const Matrix rows{{3, 1}, {-1, 1}, {1, 2}, {1, 0}};
    CHECK(near(covariance(rows, "sample"), diagonal(2, 0.5)) && covariance(rows, "oas").location == std::vector<double>{1, 1});
    CHECK(near(covariance(rows, "sample", Options().location({0, 0}).sample_weight({1, 1, 0, 0})), Matrix{{5, 1}, {1, 1}}));

    CHECK(near(field::smooth(two, {2}, {1e9}, Options().truncate(1e-8))[0], diagonal(2, 3)));
    CHECK(near(field::smooth(two, {1, 2}, {1}, Options().mask({1, 0}))[0], two[0]));
    CHECK(near(field::resample(two, {1, 2}, Matrix{{0, 0}, {0, 0.5}}, Options().metric("euclid"))[1], diagonal(2.5, 5)));
    REFUSED(InputError, "grid", -1, field::smooth(two, {3}, {1}));
}

void several_variables_and_parameters() {
    const m::Variable X(2), Y(2), Z(3);
    const m::Result chain = m::Problem(sdiv(X, eye) + sdiv(X, Y) + sdiv(Y, diagonal(8, 27)) + diagonal_loading(Z)).solve();
    CHECK(near(chain[X], diagonal(2, 3), 1e-6) && near(chain[Y], diagonal(4, 9), 1e-6) && near(chain[Z], Matrix::identity(3), 1e-6));
    CHECK(near((trace(kron(X, Y)) + trace(X + Y) + distance(X, Y, "thompson")).value({{X, eye}, {Y, two[0]}}), 32 + std::log(9)));
    REFUSED(InputError, "variable", -1, chain[m::Variable(2)]);

    const m::Parameter weight;
    const m::Problem lasso(squared_error(X, tilted) + weight * l1(X, Matrix{{0, 1}, {1, 0}}));
    const m::Result light = lasso.solve({{weight, 0.25}});
    CHECK(near(light.x(0, 1), 0.75, 1e-6) && lasso.solve({{weight, 2}}, light).x(0, 1) == 0);

    const m::Result tied = m::Problem(squared_error(X, tilted), {diag(X) == std::vector{3, 5}, X(0, 1) <= weight}).solve({{weight, 0.5}});
    CHECK(near(tied.x, Matrix{{3, 0.5}, {0.5, 5}}, 1e-6) && tied.violation < 1e-6);
    CHECK(near(tied.multipliers[0][1], -2, 1e-5) && near(tied.multipliers[1][0], 1, 1e-5));
    CHECK(near(m::Problem(squared_error(X, tilted), {entries(X, Matrix{{0, 0}, {1, 0}}) >= 2}).solve().x(0, 1), 2, 1e-6));
    const m::Result boxed = m::Problem(squared_error(X, two[0]), {between(X, 2, weight)}).solve({{weight, 4}});
    CHECK(near(boxed.x, diagonal(2, 4), 1e-6) && near(boxed.multipliers[0], diagonal(-1, 5), 1e-5));

    const auto square = compose(trace(X), [](double x) { return x * x; }, [](double x) { return 2 * x; }, {"convex", "increasing"});
    CHECK(near(square.value(tilted), 25) && near(square.gradient(tilted), diagonal(10, 10)));
}

void failures() {
    REFUSED(NotPositiveDefiniteError, "mats", 1, mean(std::vector{eye, diagonal(1, -1)}));
    REFUSED(InputError, "mats", 1, mean(std::vector{eye, Matrix::identity(3)}));
    REFUSED(InputError, "mats", -1, mean(std::vector<Matrix>{}));
    REFUSED(InputError, "B", -1, distance(eye, Matrix::identity(3)));
    REFUSED(InputError, "A", -1, logm(Matrix(2, 3)));
    REFUSED(InputError, "metric", -1, mean(two, "rieman"));
    REFUSED(InputError, "nu", -1, mean(two, "riemann", Options().nu(3)));
    REFUSED(InputError, "sample_weight", -1, mean(two, "riemann", Options().sample_weight({1})));
    REFUSED(InputError, "location", -1, tyler(tilted, Options().location({1, 2, 3})));
    REFUSED(InputError, "x0", -1, mean(two, "riemann", Options().x0(Matrix::identity(1))));
    REFUSED(InputError, "a std::vector", -1, View(std::vector<double>(3)));
    REFUSED(NoSolutionError, "X", -1, optlik_gauss(tilted, eye, 0));
    REFUSED(OutOfMemoryError, "", -1, Matrix(1 << 22, 1 << 22));
}

void control() {
    Info info;
    REFUSED(NotConvergedError, "max_iter", -1, karcher_fp(three, Options().max_iter(1)));
    karcher_fp(three, Options().max_iter(1).info(info));
    CHECK(!info.converged() && info.n_iter == 1);
    Matrix seen;
    const Matrix stopped = karcher_fp(three, Options().info(info).callback([&](const View &x, const spdreg_iterate &step) {
        seen = Matrix(x);
        return step.iteration == 2;
    }));
    CHECK(info.status == SPDREG_STATUS_STOPPED && near(stopped, seen, 0));
    try {
        karcher_fp(three, Options().callback([](const View &, const spdreg_iterate &) -> bool { throw 7; }));
        CHECK(false);
    } catch (int thrown) {
        CHECK(thrown == 7);
    }
    const std::vector<Matrix> many(3000, Matrix::identity(30));
    REFUSED(CancelledError, "", -1, pairwise_distance(many, "riemann", Options().cancel_if([] { return true; })));
}

void models() {
    const m::Variable X(2);
    const m::Expression fit = trace(inv(X), tilted) + logdet(X);
    const m::Problem penalised(fit + 2 * sdiv(X, eye));
    CHECK(penalised.certificate().global_optimum && !penalised.certificate().convex);
    CHECK(penalised.solve().converged() && near(penalised.solve(Options().method("lbfgs")).x, shrink(tilted, eye, 2), 1e-7));
    CHECK(near(fit.value(eye), 5) && near(fit.gradient(eye), Matrix{{-1, -1}, {-1, -2}}));

    const m::Expression toward_nine = trace(inv(X), two[0]) + logdet(X);
    CHECK(near(m::Problem(toward_nine, {distance(X, eye, "thompson") <= std::log(2)}).solve().x, diagonal(1, 2), 1e-6));
    CHECK(near(m::Problem(toward_nine, {between(X, std::nullopt, diagonal(3, 3))}).solve().x, diagonal(1, 3), 1e-6));
    CHECK(near(m::Problem(trace(X), {logdet(X) >= std::log(4)}).solve().x, diagonal(2, 2), 1e-6));

    const Matrix wide{{1, 0}, {1, 1}, {0, 2}};
    CHECK(near(trace(congruence(X, wide)).value(tilted), 21) && near(quad_form(X, wide).value(tilted), 21));
    CHECK(near(least_squares(X, wide, {2, 7, 10}).value(tilted), 2) && near(least_squares(X, two, {10, 3}).value(eye), 2));
    CHECK(near(likelihood(X, wide).value(eye), 7.0 / 3) && near(trace(hadamard(X / 2 + eye, eye)).value(tilted), 4.5));
    CHECK(near(maximum(log(trace(X)) - 1, exp(-pow(norm(X, Gauge::ky_fan(1)), 2))).value(eye), std::exp(-1)));

    m::Expression long_sum;
    const m::Expression term = trace(X);
    for (int i = 0; i < 200000; i++) long_sum += term;  // its end must not overflow the stack
    m::Expression total;
    for (const Matrix &point : three) total += pow(distance(X, point), 2);
    CHECK(near(m::Problem(total).solve().x, mean(three), 1e-7));

    const auto own = m::function(X, [](const Matrix &x) { return x(0, 0) + x(1, 1); }, [](const Matrix &) { return eye; },
                                 {"geodesically_convex"});
    const m::Problem declared(own - 2 * logdet(X));
    CHECK(declared.certificate().declared && near(declared.solve().x, diagonal(2, 2), 1e-7));
    const auto wrong = m::function(X, [](const Matrix &) { return 0.0; }, [](const Matrix &) { return Matrix::identity(3); });
    REFUSED(InputError, "gradient(X)", -1, wrong.gradient(eye));
    REFUSED(NotPositiveDefiniteError, "P", -1, sdiv(X, diagonal(1, -1)));
}

}  // namespace

int main() {
    views();
    geometry();
    estimators();
    classifier();
    failures();
    control();
    models();
    more_means_and_repairs();
    several_variables_and_parameters();
}
