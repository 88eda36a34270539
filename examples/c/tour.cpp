// A mean, a robust covariance and a model, through spdreg.hpp.
//
//     c++ -std=c++17 tour.cpp $(pkg-config --cflags --libs spdreg)
#include <chrono>
#include <iostream>
#include <random>

#include <spdreg.hpp>

namespace m = spdreg::model;
using Clock = std::chrono::steady_clock;

int main() {
    std::vector<spdreg::Matrix> covs{{{2, 1}, {1, 2}}, {{4, 0}, {0, 1}}, {{9, -2}, {-2, 1}}};
    const spdreg::Matrix mean = spdreg::mean(covs);
    for (const double distance : spdreg::distance(covs, mean)) std::cout << distance << " from the mean\n";

    // Heavy-tailed samples, as rows, and a fit with a time limit.
    constexpr spdreg::Index n = 500, d = 2;
    std::mt19937 generator;
    std::student_t_distribution<double> heavy(4);
    std::vector<double> samples(n * d);
    for (double &x : samples) x = heavy(generator);
    const auto deadline = Clock::now() + std::chrono::seconds(60);
    const auto options = spdreg::Options().tol(1e-8).cancel_if([deadline] { return Clock::now() > deadline; });
    const auto scatter = spdreg::optlik_t(spdreg::View::by_rows(samples.data(), n, d), "diagonal", 0.1, options);
    std::cout << "scatter " << scatter(0, 0) << ", with " << scatter.nu << " degrees of freedom\n";

    // The likeliest covariance for covs[2] within a factor of 1.65 of the mean.
    const m::Variable X(d);
    const m::Problem problem(trace(inv(X), covs[2]) + logdet(X), {distance(X, mean, "thompson") <= 0.5});
    const m::Result result = problem.solve();
    std::cout << problem.certificate().reasons << "\nby " << result.method << ": " << result.x(0, 0) << '\n';

    covs[1](0, 0) = -1;
    try {
        spdreg::mean(covs);
    } catch (const spdreg::NotPositiveDefiniteError &error) {
        std::cout << "matrix " << error.index() << " of " << error.argument() << " is refused: " << error.what() << '\n';
        return 0;
    }
    return 1;
}
