// One call for each small matrix, by spdreg's C functions and by Eigen at a fixed size with no checks.
// speed_single.py builds this file, and times its loops.
#include <Eigen/Dense>
#include <cmath>
#include <cstring>

#include "spdreg.h"

namespace {

template <int D>
void by_eigen(const char *work, int count, const double *mats, double *out) {
    using Matrix = Eigen::Matrix<double, D, D>;
    using Solver = Eigen::SelfAdjointEigenSolver<Matrix>;
    const auto at = [mats](int i) { return Matrix(Eigen::Map<const Matrix>(mats + i * D * D)); };
    const auto root_det = [](const Matrix &m) { return m.llt().matrixLLT().diagonal().prod(); };
    if (std::strcmp(work, "logm") == 0) {
        for (int i = 0; i < count; i++) {
            const Solver s(at(i));
            Eigen::Map<Matrix>(out + i * D * D) = s.eigenvectors() *
                s.eigenvalues().array().log().matrix().asDiagonal() * s.eigenvectors().transpose();
        }
    } else if (std::strcmp(work, "distance") == 0) {
        for (int i = 0; i < count; i++) {
            const Eigen::GeneralizedSelfAdjointEigenSolver<Matrix> s(at(i), at(i + 1), Eigen::EigenvaluesOnly);
            out[i] = s.eigenvalues().array().log().matrix().norm();
        }
    } else {
        for (int i = 0; i < count; i++) {
            const Matrix a = at(i), b = at(i + 1);
            const double mean = root_det((a + b) / 2);
            out[i] = std::log(mean * mean / (root_det(a) * root_det(b)));
        }
    }
}

}  // namespace

// Both loops read count + 1 matrices, and pair each with the next.
extern "C" void eigen_loop(const char *work, int d, int count, const double *mats, double *out) {
    (d == 3 ? by_eigen<3> : by_eigen<8>)(work, count, mats, out);
}

extern "C" void spdreg_loop(const char *work, int d, int count, const double *mats, double *out) {
    const int size = d * d;
    if (std::strcmp(work, "logm") == 0) {
        for (int i = 0; i < count; i++) spdreg_logm(d, 1, mats + i * size, d, out + i * size, d, nullptr, nullptr);
    } else if (std::strcmp(work, "distance") == 0) {
        for (int i = 0; i < count; i++)
            spdreg_distance(d, 1, 1, 1, mats + i * size, d, mats + (i + 1) * size, d, "riemann", 0, out + i, nullptr, nullptr);
    } else {
        for (int i = 0; i < count; i++)
            spdreg_sdiv(d, 1, 1, 1, mats + i * size, d, mats + (i + 1) * size, d, out + i, nullptr, nullptr);
    }
}
