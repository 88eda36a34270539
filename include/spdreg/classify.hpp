// Classifiers. Samples are the rows of a View. Include spdreg.hpp, not this file.
#ifndef SPDREG_CLASSIFY_HPP
#define SPDREG_CLASSIFY_HPP

#include <array>

#include "estimate.hpp"

namespace spdreg {

// Quadratic discriminant analysis, with class covariances shrunk toward the pooled one; see spdreg_qda_fit.
class QDA {
public:
    // Fits samples whose classes are numbered from 0. Without a beta, cross-validation chooses it.
    // Takes sample_weight, metric, power and ball.
    QDA(const View &x, const std::vector<Index> &classes, std::optional<double> beta = {}, const Options &options = {})
        : shares_(detail::zeros(count_of(classes, x.rows()))), means_(x.cols(), detail::length(shares_)),
          covariances_(means_.cols(), x.cols()) {
        const View samples = x.transposed().column_major();
        const Index n = x.rows(), d = x.cols();
        detail::Call call(options, d, {"sample_weight", "metric", "power", "ball"});
        const spdreg_fit fit = detail::fit_of(call, n, d);
        spdreg_qda choices{};
        choices.size = sizeof choices;
        choices.fit = &fit;
        choices.beta = beta ? &*beta : nullptr;
        call(spdreg_qda_fit, d, n, samples.data(), samples.ld(), means_.cols(), classes.data(), 0, nullptr, d, &choices,
             shares_.data(), means_.data(), covariances_.data(), d, tuning_.data());
    }

    // A row for each sample, and a column for each class.
    Matrix predict_log_proba(const View &x, const Options &options = {}) const {
        const View samples = x.transposed().column_major();
        const Index d = means_.rows(), k = means_.cols();
        if (x.cols() != d) detail::refuse("X", "has " + std::to_string(x.cols()) + " columns; it had " + std::to_string(d) + " in the fit");
        Matrix out(k, x.rows());
        detail::Call(options, d)(spdreg_qda_predict, d, x.rows(), samples.data(), samples.ld(), k, nullptr, shares_.data(),
                                 means_.data(), covariances_.data(), d, tuning_.data(), 1, out.data());
        return detail::transposed(out);
    }

    // The most probable class of each sample.
    std::vector<Index> predict(const View &x, const Options &options = {}) const {
        const Matrix logs = predict_log_proba(x, options);
        std::vector<Index> classes;
        for (Index i = 0; i < logs.rows(); i++) {
            Index best = 0;
            for (Index c = 1; c < logs.cols(); c++)
                if (logs(i, c) > logs(i, best)) best = c;
            classes.push_back(best);
        }
        return classes;
    }

    const std::vector<double> &class_priors() const { return shares_; }
    Matrix means() const { return detail::transposed(means_); }  // a row for each class
    const Matrices &covariances() const { return covariances_; }
    double beta() const { return tuning_[0]; }
    double temperature() const { return tuning_[2]; }

private:
    // The library refuses any class outside this count.
    static Index count_of(const std::vector<Index> &classes, Index n) {
        if (n == 0 || detail::length(classes) != n) detail::refuse("y", "must hold one class for each sample, of which there must be some");
        return std::clamp<Index>(*std::max_element(classes.begin(), classes.end()), 0, n - 1) + 1;
    }

    std::vector<double> shares_;
    Matrix means_;
    Matrices covariances_;
    std::array<double, 3> tuning_{};
};

}  // namespace spdreg

#endif
