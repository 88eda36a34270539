// Covariance estimators. Samples are the rows of a View. Include spdreg.hpp, not this file.
#ifndef SPDREG_ESTIMATE_HPP
#define SPDREG_ESTIMATE_HPP

#include "geometry.hpp"

namespace spdreg {

// A prior's name, such as "factor", or its matrix.
class Prior {
public:
    Prior(const char *name) : name_(name == nullptr ? "" : name) {}
    Prior(std::string name) : name_(std::move(name)) {}

    template <class M, class = std::enable_if_t<std::is_convertible_v<const M &, View>>>
    Prior(const M &matrix) : matrix_(matrix) {}

    const std::string &name() const { return name_; }

    // The matrix, or none for a name.
    Stack stack(Index d) const { return matrix_ ? detail::of_order(*matrix_, d, "prior") : Stack(nullptr, 0, d); }

private:
    std::string name_;
    std::optional<View> matrix_;
};

// An estimate, which serves as a Matrix, with what was fitted beside it.
struct Estimate : Matrix {
    using Matrix::Matrix;

    std::vector<double> location;
    double nu = 0;    // Student-t's degrees of freedom; its optlik estimate is a scatter, not a covariance
    double beta = 0;  // the weight or the radius that optimistic_covariance used
};

namespace detail {

// The options of an estimator for n samples of length d. They point into the call's own.
inline spdreg_fit fit_of(const Call &call, Index n, Index d) {
    const OptionValues &options = call.options;
    spdreg_fit fit;
    spdreg_fit_init(&fit, sizeof fit);
    fit.ball = options.ball;
    fit.metric = options.metric ? options.metric->c_str() : nullptr;
    fit.power = options.power;
    fit.omit_missing = options.omit_nan;
    fit.location = counted(options.location, d, "location");
    fit.location_name = fit.location == nullptr ? text_or_null(options.location_name) : nullptr;
    fit.sample_weight = counted(options.sample_weight, n, "sample_weight");
    return fit;
}

// The state of an estimator's call, from its samples to its result.
struct Estimation {
    Estimation(const View &samples, const Options &options, Names takes)
        : x(samples.transposed().column_major()), d(x.rows()), n(x.cols()), out(d, d),
          call(options, d, with_location(std::move(takes))), fit(fit_of(call, n, d)) {
        out.location = zeros(d);
        fit.location_out = out.location.data();
        fit.nu_out = &out.nu;
    }

    static Names with_location(Names takes) {
        takes.insert(takes.end(), {"location", "sample_weight"});
        return takes;
    }

    // Calls function(d, n, x, ldx, prior, ldprior, parameters..., fit, out, ldout).
    template <class Function, class... Parameters>
    Estimate near_prior(Function function, const Prior &prior, Parameters... parameters) {
        const Stack given = prior.stack(d);
        fit.prior_name = text_or_null(prior.name());
        call(function, d, n, x, given, parameters..., &fit, out);
        return std::move(out);
    }

    const View x;
    const Index d, n;
    Estimate out;
    Call call;
    spdreg_fit fit;
};

}  // namespace detail

// The covariance by "blend", "sample", "cov", "lwf", "oas" or "schafer". Takes location and sample_weight,
// and for the blend same_units, heavy_tails and nan_policy.
inline Estimate covariance(const View &x, const std::string &estimator = "blend", const Options &options = {}) {
    const Index n = x.rows(), d = x.cols();
    detail::Call call(options, d, {"location", "sample_weight", "same_units", "heavy_tails", "nan_policy"});
    const detail::OptionValues &given = call.options;
    const std::string centre = given.location.size() == 0 ? given.location_name : "";
    if (!centre.empty() && centre != "mean" && centre != "median")
        detail::refuse("location", "is \"" + centre + "\"; give \"mean\", \"median\" or a vector");
    const View samples = x.transposed().column_major();
    spdreg_runs run{};
    run.size = sizeof run;
    run.doubles = samples.data();
    run.k = 1;
    run.n = n;
    run.d = d;
    run.sample_step = samples.ld();
    run.channel_step = 1;
    Estimate out(d, d);
    out.location = detail::zeros(d);
    spdreg_covariance_options choices{};
    choices.size = sizeof choices;
    choices.location = detail::counted(given.location, d, "location");
    choices.n_location = given.location.size();
    choices.about_median = centre == "median";
    choices.sample_weight = detail::counted(given.sample_weight, n, "sample_weight");
    choices.n_weights = given.sample_weight.size();
    choices.same_units = given.same_units;
    choices.heavy_tails = given.heavy_tails;
    choices.omit_missing = given.omit_nan;
    choices.location_out = out.location.data();
    call(spdreg_covariance, &run, estimator.c_str(), &choices, out);
    return out;
}

// The optlik functions minimise a family's negative log-likelihood plus beta times the distance
// to the prior. They take the options location, sample_weight, metric, power and ball.
// The Gaussian, the log-normal and Student-t also take nan_policy.
inline Estimate optlik_gauss(const View &x, const Prior &prior, double beta, const Options &options = {}) {
    return detail::Estimation(x, options, {"metric", "power", "ball", "nan_policy"}).near_prior(spdreg_optlik_gauss, prior, beta);
}

inline Estimate optlik_lognormal(const View &x, const Prior &prior, double beta, const Options &options = {}) {
    return detail::Estimation(x, options, {"metric", "power", "ball", "nan_policy"}).near_prior(spdreg_optlik_lognormal, prior, beta);
}

inline Estimate optlik_tyler(const View &x, const Prior &prior, double beta, const Options &options = {}) {
    return detail::Estimation(x, options, {"metric", "power", "ball"}).near_prior(spdreg_optlik_tyler, prior, beta);
}

// Also takes nu, which it otherwise estimates.
inline Estimate optlik_t(const View &x, const Prior &prior, double beta, const Options &options = {}) {
    detail::Estimation job(x, options, {"metric", "power", "ball", "nan_policy", "nu"});
    return job.near_prior(spdreg_optlik_t, prior, beta, job.call.options.nu);
}

// Also takes a, b and kappa.
inline Estimate optlik_kotz(const View &x, const Prior &prior, double beta, const Options &options = {}) {
    detail::Estimation job(x, options, {"metric", "power", "ball", "a", "b", "kappa"});
    return job.near_prior(spdreg_optlik_kotz, prior, beta, job.call.options.a, job.call.options.b, job.call.options.kappa);
}

// The covariance of a family near a prior; see spdreg_optimistic_covariance. Without a beta, cross-validation
// chooses it. Takes the options of the family's optlik function.
inline Estimate optimistic_covariance(const View &x, const std::string &family = "gauss", const Prior &prior = "blend",
                                      std::optional<double> beta = {}, const Options &options = {}) {
    detail::Estimation job(x, options, {"metric", "power", "ball", "nan_policy", "nu", "a", "b", "kappa"});
    const detail::OptionValues &given = job.call.options;
    const double parameters[] = {given.nu, given.a, given.b, given.kappa};
    job.fit.omit_constant = !given.ball;
    return job.near_prior(spdreg_optimistic_covariance, prior, beta ? &*beta : nullptr, family.c_str(), +parameters, nullptr,
                          &job.out.beta, nullptr, 0);
}

// Tyler's M-estimator of shape. Takes location, sample_weight, loading, shrinkage and normalize.
inline Estimate tyler(const View &x, const Options &options = {}) {
    detail::Estimation job(x, options, {"loading", "shrinkage", "normalize"});
    const detail::OptionValues &given = job.call.options;
    job.call(spdreg_tyler, job.d, job.n, job.x, given.loading, given.shrinkage, detail::text_or_null(given.normalize), &job.fit, job.out);
    return std::move(job.out);
}

// The Gaussian estimate from a sample covariance, or from each of a stack. Takes metric, power and ball.
template <class S, detail::IfMatrices<S> = true>
auto shrink(const S &s, const Prior &prior, double beta, const Options &options = {}) {
    const detail::Each<S> each(s, "S");
    const Stack given = prior.stack(each.d);
    auto out = each.squares();
    detail::Call call(options, each.d, {"metric", "power", "ball"});
    spdreg_fit fit = detail::fit_of(call, 0, each.d);
    fit.prior_name = detail::text_or_null(prior.name());
    call(spdreg_shrink, each.d, each.count, each.stack, given.size(), given, 1, &beta, 1, &fit, out);
    return out;
}

}  // namespace spdreg

#endif
