// The constraints, problems and solutions of models. Include spdreg.hpp, not this file.
#ifndef SPDREG_PROBLEM_HPP
#define SPDREG_PROBLEM_HPP

#include "model.hpp"

namespace spdreg::model {

// A condition on the variables, such as sdiv(X, P) <= 1.
class Constraint : public Part {
public:
    using Part::Part;
};

}  // namespace spdreg::model

namespace spdreg::detail {

// The constraint op between a number or a vector, and whatever may bound it.
inline model::Constraint compare(const char *op, const model::Expression &left, const model::Expression &bound) {
    return apply<model::Constraint>(op, left - bound, {}, {0});
}

inline model::Constraint compare(const char *op, const model::Vector &left, const model::Part &bound) {
    return pair<model::Constraint>(op, left, bound, left.node()->size);
}

inline model::Constraint compare(const char *op, const model::Vector &left, const Numbers &bounds) {
    return apply<model::Constraint>(op, left, {column(bounds)});
}

template <class Left, class Bound>
auto bounded(const char *op, const Left &left, const Bound &bound) {
    if constexpr (std::is_arithmetic_v<Bound>) return apply<model::Constraint>(op, left, {}, {double(bound)});
    else return compare(op, left, bound);
}

template <class Left>
using IfBoundable = std::enable_if_t<std::is_base_of_v<model::Expression, Left> || std::is_same_v<Left, model::Vector>, bool>;

}  // namespace spdreg::detail

namespace spdreg::model {

// An Expression is bounded by a number or an Expression. A Vector is bounded by a number, a list of
// numbers, a Parameter or a Vector. Only what is linear can be equal to its bound.
template <class Left, class Bound, detail::IfBoundable<Left> = true>
Constraint operator<=(const Left &left, const Bound &bound) { return detail::bounded("at_most", left, bound); }

template <class Left, class Bound, detail::IfBoundable<Left> = true>
Constraint operator>=(const Left &left, const Bound &bound) { return detail::bounded("at_least", left, bound); }

template <class Left, class Bound, detail::IfBoundable<Left> = true>
Constraint operator==(const Left &left, const Bound &bound) { return detail::bounded("equal", left, bound); }

// lower <= X <= upper in the Loewner order. std::nullopt leaves a side out.
inline Constraint between(const MatrixExpression &x, const std::optional<View> &lower, const std::optional<View> &upper) {
    return detail::apply<Constraint>("between", x, {lower, upper});
}

// The same for multiples of the identity, by numbers or parameters.
inline Constraint between(const MatrixExpression &x, const Expression &lower, const Expression &upper) {
    return Constraint(detail::checked(detail::share({"between", {x.node(), lower.node(), upper.node()}})));
}

// What the rules prove of a problem. False means "not proved", which is not "disproved".
struct Certificate {
    bool geodesically_convex, convex, dc, global_optimum;
    bool declared;  // the claims rest on what was declared of a function
    std::string reasons;
};

// The solution, beside the report.
struct Result : Info {
    Matrix x;              // of several variables, the block-diagonal matrix of all
    double violation = 0;  // the largest of any constraint
    // For each constraint in turn: one number, one for each entry of a vector, or the entries of a matrix for between.
    // The objective plus each multiplier times (left - right) is stationary, with >= turned round.
    std::vector<std::vector<double>> multipliers;

    const Matrix &operator[](const Variable &variable) const {
        if (values_.count(variable.node().get()) == 0) detail::refuse("variable", "is not in this problem; give one of its own");
        return values_.at(variable.node().get());
    }

private:
    friend class Problem;

    detail::NodePtr problem_;  // keeps the keys alive
    detail::Assignment<Matrix> values_;
};

// A value for each parameter: {{weight, 2.0}}.
using Parameters = std::vector<std::pair<Parameter, double>>;

// The problem of minimising an expression over SPD matrices.
class Problem : public Part {
public:
    explicit Problem(const Expression &objective, const std::vector<Constraint> &constraints = {})
        : Part(join(objective, constraints)) {}

    Certificate certificate() const {
        std::vector<char> reasons(1 << 18);
        std::int64_t claims = 0;
        const Options none;
        detail::Call call(none, 0);
        detail::Graph(node()).pass(call, spdreg_model_certify, &claims, reasons.data(), detail::length(reasons));
        const auto has = [claims](int claim) { return (claims & claim) != 0; };
        return {has(SPDREG_GEODESICALLY_CONVEX), has(SPDREG_CONVEX), has(SPDREG_DC), has(SPDREG_GLOBAL_OPTIMUM),
                has(SPDREG_DECLARED), reasons.data()};
    }

    // Takes the option method: "auto", "cccp", "lbfgs", "rgd", "rcg", "pgd", "fw" or "spectral".
    Result solve(const Options &options = {}) const { return minimise({}, nullptr, options); }
    Result solve(const Parameters &parameters, const Options &options = {}) const { return minimise(parameters, nullptr, options); }

    // Starts from the result of a similar problem in the same variables.
    Result solve(const Parameters &parameters, const Result &earlier, const Options &options = {}) const {
        return minimise(parameters, &earlier, options);
    }

private:
    static detail::NodePtr join(const Expression &objective, const std::vector<Constraint> &constraints) {
        std::vector<detail::NodePtr> args{objective.node()};
        for (const auto &constraint : constraints) args.push_back(constraint.node());
        return detail::checked(detail::share({"problem", std::move(args)}));
    }

    static std::vector<double> flattened(const std::vector<std::vector<double>> &lists) {
        std::vector<double> all;
        for (const auto &list : lists) all.insert(all.end(), list.begin(), list.end());
        return all;
    }

    Result minimise(const Parameters &parameters, const Result *earlier, const Options &options) const {
        detail::Assignment<double> numbers;
        for (const auto &[parameter, number] : parameters) numbers.emplace(parameter.node().get(), number);
        const detail::Graph graph(node(), std::move(numbers));
        const Index d = graph.order();
        detail::Call call(options, d, {"method"});

        Result result;
        result.x = Matrix(d, d);
        for (auto constraint = node()->args.begin() + 1; constraint != node()->args.end(); ++constraint) {
            const Index size = (*constraint)->size;
            result.multipliers.push_back(detail::zeros(size, (*constraint)->op == "between" ? size : 1));
        }
        std::vector<double> multipliers = flattened(result.multipliers), guesses;
        Matrix start;
        if (earlier != nullptr) {
            start = graph.join({earlier->values_.begin(), earlier->values_.end()}, "earlier");
            call.start_from(start);
            guesses = flattened(earlier->multipliers);
        }
        call.settings.n_multipliers = detail::length(multipliers);
        call.settings.multipliers0 = guesses.size() == multipliers.size() ? guesses.data() : nullptr;
        call.settings.multipliers = multipliers.data();
        call.settings.violation = &result.violation;
        static_cast<Info &>(result) = graph.pass(call, spdreg_model_solve, detail::Graph::evaluate,
                                                 detail::text_or_null(call.options.method), 0, 0.0, d, result.x);
        auto next = multipliers.begin();
        for (auto &own : result.multipliers)
            for (double &multiplier : own) multiplier = *next++;
        result.problem_ = node();
        result.values_ = graph.split(result.x);
        return result;
    }
};

}  // namespace spdreg::model

#endif
