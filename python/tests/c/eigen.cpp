// spdreg.hpp with Eigen's types, against Eigen's own arithmetic.
#include <Eigen/Core>

#include "check.hpp"

using Eigen::MatrixXd;
using spdreg::View;
namespace m = spdreg::model;

int main() {
    const MatrixXd samples = MatrixXd::Random(40, 3);
    const MatrixXd a = samples.transpose() * samples / 40, identity = MatrixXd::Identity(3, 3);

    MatrixXd root = spdreg::sqrtm(a);
    CHECK(near(root * root, a));
    root = spdreg::invsqrtm(a);
    CHECK(near(root * a * root, identity));

    // Matrices, blocks and transposes are viewed where they lie.
    MatrixXd large = MatrixXd::Constant(6, 7, -1);
    large.block(1, 2, 3, 3) = a;
    const Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> by_rows = samples;
    CHECK(View(large.block(1, 2, 3, 3)).column_major().data() == &large(1, 2));
    CHECK(View(by_rows).transposed().column_major().data() == by_rows.data());
    CHECK(near(spdreg::distance(large.block(1, 2, 3, 3), 2 * a), std::sqrt(3) * std::log(2)));
    const Eigen::Map<const MatrixXd, 0, Eigen::Stride<Eigen::Dynamic, 2>> spaced(large.data(), 2, 2, {12, 2});
    CHECK(View(spaced)(1, 1) == large(2, 2) && View(spaced).column_major()(1, 1) == large(2, 2));

    const auto centred = spdreg::Options().location(Eigen::Vector3d(0, 0, 0)).sample_weight(Eigen::VectorXd::Ones(40));
    const MatrixXd estimate = spdreg::optlik_gauss(samples, identity, 0, centred);
    CHECK(near(estimate, a) && near(spdreg::optlik_gauss(by_rows, 2 * identity, 0, centred), a));

    const std::vector<Eigen::Matrix3d> tensors{a, 4 * a};
    const Eigen::Matrix3d mean = spdreg::mean(tensors);
    const std::vector<MatrixXd> inverses = spdreg::powm(tensors, -1);
    CHECK(near(mean, 2 * a) && near(4 * a * inverses[1], identity));
    REFUSED(spdreg::InputError, "the result", -1, [&] { return Eigen::Matrix2d{} = spdreg::mean(tensors); }());

    // Single precision brings its own tolerance for symmetry.
    Eigen::MatrixXf single = a.cast<float>();
    single(0, 1) += 3e-7F * single(0, 0);
    const Eigen::MatrixXf logarithm = spdreg::logm(single);
    CHECK(near(logarithm, spdreg::logm(a), 1e-5) && View(single).epsilon() > 1e-7);

    const m::Variable X(3);
    const Eigen::Vector3d direction(1, 2, 3);
    CHECK(near(quad_form(X + identity, direction).value(a), direction.dot((a + identity) * direction)));
    CHECK(near(m::Problem(trace(X), {between(X, a, 2 * a)}).solve().x, a, 1e-6));
    const Eigen::Matrix<bool, 3, 3> off_diagonal = identity.array() == 0;
    const m::Problem uncoupled(squared_error(X, a), {entries(X, off_diagonal) == 0, diag(X) >= direction});
    CHECK(near(uncoupled.solve().x, MatrixXd(direction.asDiagonal()), 1e-6));
    const auto squares = m::function(X, [](const MatrixXd &x) { return x.squaredNorm(); },
                                     [](const MatrixXd &x) { return 2 * x; }, {"convex"});
    const MatrixXd solution = m::Problem(squares - 2 * trace(X, a)).solve().x;
    CHECK(near(solution, a, 1e-6));
}
