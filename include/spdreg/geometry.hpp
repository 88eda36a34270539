// Distances, means, maps and matrix functions. Include spdreg.hpp, not this file.
//
// Where the first argument may be a View or a Stack, the result is one thing or one a matrix.
#ifndef SPDREG_GEOMETRY_HPP
#define SPDREG_GEOMETRY_HPP

#include "options.hpp"

namespace spdreg {
namespace detail {

// Admits a real matrix, or a stack of them.
template <class A>
using IfMatrices = std::enable_if_t<std::is_convertible_v<const A &, View> || std::is_convertible_v<const A &, Stack>, bool>;

// The first argument of a function that works on each matrix, and the types of its results.
template <class A>
struct Each {
    static constexpr bool is_one = std::is_convertible_v<const A &, View>;
    using Squares = std::conditional_t<is_one, Matrix, Matrices>;

    Each(const A &argument, const char *name) : stack(to_stack(argument, name)), d(stack.order()), count(stack.size()) {}

    static Stack to_stack(const A &argument, [[maybe_unused]] const char *name) {
        if constexpr (is_one) return Stack::of(argument, name);
        else return argument;
    }

    Squares squares() const { return Squares(is_one ? d : count, d); }

    template <class T>
    static auto unwrap(std::vector<T> values) {
        if constexpr (is_one) return T(values[0]);
        else return values;
    }

    const Stack stack;
    const Index d, count;
};

// Calls function(d, count, a, lda, parameters..., out, ldout).
template <class Function, class A, class... Parameters>
auto transform(Call &call, Function function, const Each<A> &a, Parameters... parameters) {
    auto out = a.squares();
    call(function, a.d, a.count, a.stack, parameters..., out);
    return out;
}

// The same for a function with no options of its own.
template <class Function, class A, class... Parameters>
auto map_each(Function function, const A &argument, const char *name, const Options &options, Parameters... parameters) {
    const Each<A> a(argument, name);
    Call call(options, a.d);
    return transform(call, function, a, parameters...);
}

// Calls function(d, 1, count, 1, a, lda, b, ldb, parameters..., out, ldout) for each a and one b.
template <class Function, class A, class... Parameters>
auto map_against(Function function, const Each<A> &a, const View &b, const char *name, const Options &options,
                 Parameters... parameters) {
    auto out = a.squares();
    Call(options, a.d)(function, a.d, 1, a.count, 1, a.stack, of_order(b, a.d, name), parameters..., out);
    return out;
}

// Calls function(d, 1, k, mats, ldmats, weights, n_weights, parameters..., out, ldout).
template <class Function, class... Parameters>
Matrix average(Call &call, Function function, const Stack &mats, Parameters... parameters) {
    const Index d = mats.order();
    Matrix out(d, d);
    const Numbers &weights = call.options.sample_weight;
    call(function, d, 1, mats.size(), mats, counted(weights, mats.size(), "sample_weight"), weights.size(), parameters..., out);
    return out;
}

}  // namespace detail

// The S-divergence logdet((A+B)/2) - logdet(A)/2 - logdet(B)/2.
template <class A, detail::IfMatrices<A> = true>
auto sdiv(const A &a, const View &b, const Options &options = {}) {
    const detail::Each<A> each(a, "A");
    auto out = detail::zeros(each.count);
    detail::Call(options, each.d)(spdreg_sdiv, each.d, 1, each.count, 1, each.stack, detail::of_order(b, each.d, "B"), out.data());
    return each.unwrap(std::move(out));
}

// Takes the option squared.
template <class A, detail::IfMatrices<A> = true>
auto distance(const A &a, const View &b, const Metric &metric = {}, const Options &options = {}) {
    const detail::Each<A> each(a, "A");
    auto out = detail::zeros(each.count);
    detail::Call call(options, each.d, {"squared"});
    call(spdreg_distance, each.d, 1, each.count, 1, each.stack, detail::of_order(b, each.d, "B"), metric.c_str(),
         call.options.squared, out.data());
    return each.unwrap(std::move(out));
}

// Entry (i, j) is the distance from x[i] to y[j]. Takes the option squared.
inline Matrix pairwise_distance(const Stack &x, const Stack &y, const Metric &metric = {}, const Options &options = {}) {
    detail::of_order(y, x.order(), "Y");
    Matrix by_rows(y.size(), x.size());
    detail::Call call(options, x.order(), {"squared"});
    call(spdreg_pairwise_distance, x.order(), x.size(), y.size(), x, y, metric.c_str(), call.options.squared, by_rows.data());
    return detail::transposed(by_rows);
}

inline Matrix pairwise_distance(const Stack &x, const Metric &metric = {}, const Options &options = {}) {
    Matrix out(x.size(), x.size());
    detail::Call call(options, x.order(), {"squared"});
    call(spdreg_pairwise_distance, x.order(), x.size(), x.size(), x, nullptr, x.ld(), metric.c_str(), call.options.squared, out.data());
    return out;
}

// The averages take the option sample_weight. With nan_policy("omit"), a row and column of NaN is a missing channel.
inline Matrix mean(const Stack &mats, const Metric &metric = {}, const Options &options = {}) {
    detail::Call call(options, mats.order(), {"sample_weight", "nan_policy"});
    return detail::average(call, spdreg_mean, mats, metric.c_str());
}

inline Matrix median(const Stack &mats, const Metric &metric = {}, const Options &options = {}) {
    detail::Call call(options, mats.order(), {"sample_weight"});
    return detail::average(call, spdreg_median, mats, metric.c_str());
}

// The S-divergence mean.
inline Matrix karcher_fp(const Stack &mats, const Options &options = {}) {
    detail::Call call(options, mats.order(), {"sample_weight"});
    return detail::average(call, spdreg_karcher_fp, mats);
}

// Harmonic at p = -1, Riemannian at 0 and arithmetic at 1.
inline Matrix power_mean(const Stack &mats, double p, const Options &options = {}) {
    detail::Call call(options, mats.order(), {"sample_weight"});
    return detail::average(call, spdreg_power_mean, mats, p);
}

// The V that makes each V A V' nearly diagonal, with a filter of unit mean variance in each row.
inline Matrix joint_diagonalize(const Stack &mats, const Options &options = {}) {
    detail::Call call(options, mats.order(), {"sample_weight"});
    const Matrix start = call.options.x0 ? Matrix(call.options.x0->transposed()) : Matrix();
    if (call.options.x0) call.start_from(start);
    return detail::transposed(detail::average(call, spdreg_joint_diagonalize, mats, 1));
}

// The point at t on the geodesic from a, at 0, to b, at 1.
template <class A, detail::IfMatrices<A> = true>
auto geodesic(const A &a, const View &b, double t, const Metric &metric = {}, const Options &options = {}) {
    return detail::map_against(spdreg_geodesic, detail::Each<A>(a, "A"), b, "B", options, 1, &t, 1, metric.c_str());
}

// The tangent vector at base that leads to x.
template <class X, detail::IfMatrices<X> = true>
auto log_map(const X &x, const View &base, const Metric &metric = {}, const Options &options = {}) {
    return detail::map_against(spdreg_log_map, detail::Each<X>(x, "X"), base, "base", options, metric.c_str());
}

// The point that the tangent vector v at base leads to.
template <class V, detail::IfMatrices<V> = true>
auto exp_map(const V &v, const View &base, const Metric &metric = {}, const Options &options = {}) {
    return detail::map_against(spdreg_exp_map, detail::Each<V>(v, "V"), base, "base", options, metric.c_str());
}

// The tangent vector v at a, carried along the geodesic to b.
template <class V, detail::IfMatrices<V> = true>
auto transport(const V &v, const View &a, const View &b, const Metric &metric = {}, const Options &options = {}) {
    const detail::Each<V> each(v, "V");
    const Stack from = detail::of_order(a, each.d, "A"), to = detail::of_order(b, each.d, "B");
    auto out = each.squares();
    detail::Call(options, each.d)(spdreg_transport, each.d, 1, 1, 1, from, to, each.count, each.stack, metric.c_str(), out);
    return out;
}

// A row of d(d+1)/2 features for each matrix.
template <class X, detail::IfMatrices<X> = true>
Matrix tangent_space(const X &x, const View &base, const Metric &metric = {}, const Options &options = {}) {
    const detail::Each<X> each(x, "X");
    Matrix columns(each.d * (each.d + 1) / 2, each.count);
    detail::Call(options, each.d)(spdreg_tangent_space, each.d, 1, each.count, 1, each.stack, detail::of_order(base, each.d, "base"),
                                  metric.c_str(), columns.data());
    return detail::transposed(columns);
}

// The matrix of each row of features.
inline Matrices untangent_space(const View &features, const View &base, const Metric &metric = {}, const Options &options = {}) {
    const Stack at = Stack::of(base, "base");
    const Index d = at.order(), length = d * (d + 1) / 2;
    if (features.cols() != length)
        detail::refuse("features", "has " + std::to_string(features.cols()) + " columns; give rows of " + std::to_string(length));
    const View columns = features.transposed().copy();
    Matrices out(features.rows(), d);
    detail::Call(options, d)(spdreg_untangent_space, d, 1, features.rows(), 1, columns.data(), at, metric.c_str(), out);
    return out;
}

template <class A, detail::IfMatrices<A> = true>
auto sqrtm(const A &a, const Options &options = {}) { return detail::map_each(spdreg_sqrtm, a, "A", options); }

template <class A, detail::IfMatrices<A> = true>
auto invsqrtm(const A &a, const Options &options = {}) { return detail::map_each(spdreg_invsqrtm, a, "A", options); }

template <class A, detail::IfMatrices<A> = true>
auto logm(const A &a, const Options &options = {}) { return detail::map_each(spdreg_logm, a, "A", options); }

template <class V, detail::IfMatrices<V> = true>
auto expm(const V &v, const Options &options = {}) { return detail::map_each(spdreg_expm, v, "V", options); }

template <class A, detail::IfMatrices<A> = true>
auto powm(const A &a, double p, const Options &options = {}) { return detail::map_each(spdreg_powm, a, "A", options, p); }

// The square root, by the iteration X <- inv(inv(X+A) + inv(X+I)).
template <class A, detail::IfMatrices<A> = true>
auto sqrt_cccp(const A &a, const Options &options = {}) { return detail::map_each(spdreg_sqrt_cccp, a, "A", options); }

// Makes matrices positive definite, and keeps valid ones and positive variances. keep_diagonal(false) always projects.
template <class A, detail::IfMatrices<A> = true>
auto nearest_spd(const A &mats, double rtol = 1e-6, const Options &options = {}) {
    const detail::Each<A> each(mats, "mats");
    detail::Call call(options, each.d, {"keep_diagonal"});
    return detail::transform(call, spdreg_nearest_spd, each, rtol);
}

// Raises the eigenvalues to at least floor.
template <class A, detail::IfMatrices<A> = true>
auto clamp_eigenvalues(const A &a, double floor, const Options &options = {}) {
    return detail::map_each(spdreg_clamp_eigenvalues, a, "A", options, floor);
}

// The nearest correlation matrix. Takes min_eigenvalue, and fixed: a matrix that is not 0 where an entry is kept.
template <class C, detail::IfMatrices<C> = true>
auto nearest_correlation(const C &c, const Options &options = {}) {
    const detail::Each<C> each(c, "C");
    detail::Call call(options, each.d, {"fixed", "min_eigenvalue"});
    std::vector<std::uint8_t> fixed;
    if (call.options.fixed) fixed = detail::flags_of(detail::of_order(*call.options.fixed, each.d, "fixed").data(), each.d * each.d);
    return detail::transform(call, spdreg_nearest_correlation, each, fixed.empty() ? nullptr : fixed.data(),
                             call.options.min_eigenvalue.value_or(1e-8));
}

// Whether the library takes the matrix as finite, symmetric and positive definite.
template <class A, detail::IfMatrices<A> = true>
auto is_spd(const A &mats, const Options &options = {}) {
    const detail::Each<A> each(mats, "mats");
    std::vector<std::uint8_t> out(static_cast<std::size_t>(each.count));
    detail::Call(options, each.d)(spdreg_is_spd, each.d, each.count, each.stack, out.data());
    return each.unwrap(std::vector<bool>(out.begin(), out.end()));
}

// An orthonormal basis, as rows, of the directions in which semidefinite matrices have a signal. That ends
// at a gap in their spectrum, unless the option rank or tol says where.
inline Matrix signal_subspace(const Stack &mats, const Options &options = {}) {
    const Index d = mats.order();
    detail::Call call(options, d, {"rank"});
    call.settings.subspace_rank = call.options.rank;
    call.settings.subspace_tol = call.options.tol.value_or(0);
    Matrix columns(d, d);
    Index rank = 0;
    call(spdreg_signal_subspace, d, mats.size(), mats, columns, &rank);
    return Matrix(View::by_rows(columns.data(), rank, d));
}

// B X B' for each symmetric matrix X, and such a basis B.
inline Matrices project(const Stack &mats, const View &basis, const Options &options = {}) {
    const Index d = mats.order();
    if (basis.cols() != d) detail::refuse("basis", "has " + std::to_string(basis.cols()) + " columns; give " + std::to_string(d));
    Matrices out(mats.size(), basis.rows());
    detail::Call(options, d)(spdreg_project, d, mats.size(), mats, basis.rows(), basis.transposed().column_major(), out);
    return out;
}

}  // namespace spdreg

#endif
