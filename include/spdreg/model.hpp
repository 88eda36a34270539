// A builder for models. Include spdreg.hpp, not this file.
//
//     namespace m = spdreg::model;
//     const m::Variable X(d);
//     const m::Problem problem(trace(inv(X), S) + logdet(X), {sdiv(X, P) <= 0.1});
//     Eigen::MatrixXd estimate = problem.solve().x;
//
// Expressions are immutable, cheap to copy, and hold copies of their constants.
#ifndef SPDREG_MODEL_HPP
#define SPDREG_MODEL_HPP

#include "graph.hpp"

namespace spdreg::model {

// What all parts of a model share.
class Part {
public:
    explicit Part(detail::NodePtr node) : node_(std::move(node)) {}

    std::string to_string() const { return detail::Graph(node_).describe(); }
    const detail::NodePtr &node() const { return node_; }

private:
    detail::NodePtr node_;
};

// A symmetric matrix that depends on a variable.
class MatrixExpression : public Part {
public:
    using Part::Part;
};

// An unknown SPD matrix of order d.
class Variable : public MatrixExpression {
public:
    explicit Variable(Index d) : MatrixExpression(detail::checked(detail::make_node("variable", {}, {}, {double(d)}))) {}
};

// A condition on the variables, such as sdiv(X, P) <= 1.
class Constraint : public Part {
public:
    using Part::Part;
};

// A number that depends on a variable.
class Expression : public Part {
public:
    using Part::Part;
    Expression(double constant = 0) : Part(detail::make_node("sum", {}, {}, {constant})) {}

    double value(const View &x) const { return evaluate(x, nullptr); }

    // The Euclidean gradient, or a subgradient.
    Matrix gradient(const View &x) const {
        Matrix slope(x.rows(), x.rows());
        evaluate(x, slope.data());
        return slope;
    }

    Expression &operator+=(const Expression &other);
    Expression &operator-=(const Expression &other);

private:
    double evaluate(const View &x, double *slope) const {
        const Stack point = Stack::of(x, "X");
        const Options none;
        detail::Call call(none, 0);
        double result = 0;
        detail::Graph(node()).pass(call.epsilons({point.epsilon()}), spdreg_model_evaluate, detail::Graph::evaluate,
                                   point.order(), point.data(), point.ld(), &result, slope, point.order());
        return result;
    }
};

}  // namespace spdreg::model

namespace spdreg::detail {

// A checked operation on a matrix.
template <class Result = model::Expression>
Result apply(const char *op, const model::Part &x, std::vector<std::optional<View>> arrays = {},
             std::vector<double> numbers = {}, std::string keys = "") {
    return Result(checked(make_node(op, {x.node()}, std::move(arrays), std::move(numbers), std::move(keys))));
}

// An operation on numbers. It is not checked, as a loop of them would take quadratic time.
inline model::Expression combine(const char *op, const std::vector<model::Expression> &terms, std::vector<double> numbers = {}) {
    std::vector<NodePtr> args;
    for (const auto &term : terms) args.push_back(term.node());
    json(numbers, op);  // refuses what is not finite
    return model::Expression(make_node(op, std::move(args), {}, std::move(numbers)));
}

inline View column(const Numbers &numbers) { return View::by_columns(numbers.data(), numbers.size(), 1); }

inline std::string metric_key(const Metric &metric) {
    return metric.is_gauge() ? ",\"gauge\":" + std::string(metric.c_str()) : ",\"name\":" + json(metric.c_str());
}

}  // namespace spdreg::detail

namespace spdreg::model {

// ---- Matrices ----

inline MatrixExpression inv(const MatrixExpression &x) { return detail::apply<MatrixExpression>("inv", x); }

// A X A', for an m x d matrix A.
inline MatrixExpression congruence(const MatrixExpression &x, const View &a) {
    return detail::apply<MatrixExpression>("congruence", x, {a.transposed()});
}

// The entrywise product with a positive semidefinite mask.
inline MatrixExpression hadamard(const MatrixExpression &x, const View &mask) {
    return detail::apply<MatrixExpression>("hadamard", x, {mask});
}

inline MatrixExpression operator+(const MatrixExpression &x, const View &b) { return detail::apply<MatrixExpression>("shift", x, {b}); }
inline MatrixExpression operator+(const View &b, const MatrixExpression &x) { return x + b; }
inline MatrixExpression operator*(double c, const MatrixExpression &x) { return detail::apply<MatrixExpression>("scale", x, {}, {c}); }
inline MatrixExpression operator*(const MatrixExpression &x, double c) { return c * x; }
inline MatrixExpression operator/(const MatrixExpression &x, double c) { return 1 / c * x; }

// ---- Numbers from a matrix ----

inline Expression logdet(const MatrixExpression &x) { return detail::apply("logdet", x); }
inline Expression trace(const MatrixExpression &x) { return detail::apply("trace", x); }
inline Expression trace(const MatrixExpression &x, const View &c) { return detail::apply("trace", x, {c}); }

// The sum of y' X y over the rows of y; a lone column counts as a row.
inline Expression quad_form(const MatrixExpression &x, const View &y) {
    return detail::apply("quad_form", x, {y.cols() == 1 ? y : y.transposed()});
}

// A gauge of the eigenvalues.
inline Expression norm(const MatrixExpression &x, const Gauge &gauge) { return detail::apply("norm", x, {}, {}, detail::metric_key(gauge)); }

inline Expression smooth_schatten(const MatrixExpression &x, double p, double gamma) {
    return detail::apply("smooth_schatten", x, {}, {p, gamma});
}

inline Expression diagonal_loading(const MatrixExpression &x) { return detail::apply("diagonal_loading", x); }
inline Expression sdiv(const MatrixExpression &x, const View &p) { return detail::apply("sdiv", x, {p}); }
inline Expression logdet_divergence(const MatrixExpression &x, const View &p) { return detail::apply("logdet_divergence", x, {p}); }

inline Expression distance(const MatrixExpression &x, const View &p, const Metric &metric = {}) {
    return detail::apply("distance", x, {p}, {}, detail::metric_key(metric));
}

// The negative log-likelihood of the rows of data. The parameters are {nu} for "t", and {a, b, kappa} for "kotz".
inline Expression likelihood(const MatrixExpression &x, const View &data, const std::string &family = "gauss",
                             const Numbers &parameters = {}) {
    return detail::apply("likelihood", x, {data.transposed()}, parameters.values(), ",\"name\":" + detail::json(family));
}

// Half the sum of (tr(X mats[i]) - y[i])^2.
inline Expression least_squares(const MatrixExpression &x, const Stack &mats, const Numbers &y) {
    return detail::apply("least_squares", x, {mats.side_by_side(), detail::column(y)});
}

// The same for the matrices v v', where v runs over the rows of vectors.
inline Expression least_squares(const MatrixExpression &x, const View &vectors, const Numbers &y) {
    return detail::apply("rank_one_squares", x, {vectors.transposed(), detail::column(y)});
}

// A smooth function of your own, from its value and its Euclidean gradient. What is declared of it is taken on
// trust: any of "geodesically_convex", "convex", "concave", "increasing", "decreasing" and "nonnegative".
template <class Value, class Gradient>
Expression function(const MatrixExpression &x, Value value, Gradient gradient, std::initializer_list<const char *> declared = {}) {
    const auto answer = [value, gradient](spdreg_evaluation &at) {
        const Matrix point(View(at.x, at.d));
        at.value = value(point);
        if (at.gradient == nullptr) return;
        // In one statement, as a lazy Eigen expression may refer to the converted point.
        const View slope = View(gradient(point)).copy();
        detail::of_order(slope, at.d, "gradient(X)");
        std::copy_n(slope.data(), at.d * at.d, at.gradient);
    };
    const std::string keys = ",\"declared\":" + detail::json_list(declared, [](const char *claim) { return detail::json(claim); });
    return Expression(detail::checked(detail::make_node("function", {x.node()}, {}, {}, keys, answer)));
}

// ---- Numbers from numbers ----

inline Expression operator+(const Expression &f, const Expression &g) { return detail::combine("sum", {f, g}, {0, 1, 1}); }
inline Expression operator-(const Expression &f, const Expression &g) { return detail::combine("sum", {f, g}, {0, 1, -1}); }
inline Expression operator*(double c, const Expression &f) { return detail::combine("sum", {f}, {0, c}); }
inline Expression operator*(const Expression &f, double c) { return c * f; }
inline Expression operator/(const Expression &f, double c) { return 1 / c * f; }
inline Expression operator-(const Expression &f) { return -1 * f; }
inline Expression &Expression::operator+=(const Expression &other) { return *this = *this + other; }
inline Expression &Expression::operator-=(const Expression &other) { return *this = *this - other; }

inline Expression pow(const Expression &f, double p) { return detail::combine("power", {f}, {p}); }
inline Expression log(const Expression &f) { return detail::combine("log", {f}); }
inline Expression exp(const Expression &f) { return detail::combine("exp", {f}); }
inline Expression maximum(const std::vector<Expression> &terms) { return detail::combine("maximum", terms); }
inline Expression maximum(const Expression &f, const Expression &g) { return detail::combine("maximum", {f, g}); }

// ---- Constraints ----

inline Constraint operator<=(const Expression &f, double bound) { return detail::apply<Constraint>("at_most", f, {}, {bound}); }
inline Constraint operator<=(const Expression &f, const Expression &g) { return f - g <= 0; }
inline Constraint operator>=(const Expression &f, double bound) { return -f <= -bound; }
inline Constraint operator>=(const Expression &f, const Expression &g) { return g - f <= 0; }

// lower <= X <= upper in the Loewner order. std::nullopt leaves a side out.
inline Constraint between(const MatrixExpression &x, const std::optional<View> &lower, const std::optional<View> &upper) {
    return detail::apply<Constraint>("between", x, {lower, upper});
}

// ---- Problems ----

// What the rules prove of a problem. False means "not proved", which is not "disproved".
struct Certificate {
    bool geodesically_convex, convex, dc, global_optimum;
    bool declared;  // the claims rest on what was declared of a function
    std::string reasons;
};

// The solution, beside the report.
struct Result : Info {
    Matrix x;
};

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

    // Takes the option method: "auto", "cccp", "lbfgs", "rgd", "rcg", "pgd" or "fw".
    Result solve(const Options &options = {}) const {
        const detail::Graph graph(node());
        const Index d = Index(graph.variables.at(0)->numbers[0]);
        Matrix x(d, d);
        detail::Call call(options, d, {"method"});
        Info info = graph.pass(call, spdreg_model_solve, detail::Graph::evaluate, detail::text_or_null(call.options.method), 0,
                               0.0, d, x.data(), d);
        return {std::move(info), std::move(x)};
    }

private:
    static detail::NodePtr join(const Expression &objective, const std::vector<Constraint> &constraints) {
        std::vector<detail::NodePtr> args{objective.node()};
        for (const auto &constraint : constraints) args.push_back(constraint.node());
        return detail::checked(detail::make_node("problem", std::move(args)));
    }
};

}  // namespace spdreg::model

#endif
