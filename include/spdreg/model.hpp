// The expressions of models. Include spdreg.hpp, not this file.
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

class Expression;

// A symmetric matrix that depends on the variables.
class MatrixExpression : public Part {
public:
    using Part::Part;

    Index order() const { return node()->size; }

    // Entry (i, j), counted from 0.
    Expression operator()(Index i, Index j) const;
};

// An unknown SPD matrix of order d.
class Variable : public MatrixExpression {
public:
    explicit Variable(Index d) : MatrixExpression(detail::checked(detail::share({"variable", {}, {}, {double(d)}}, d))) {}
};

// Entries of a matrix, for a constraint on all of them at once.
class Vector : public Part {
public:
    using Part::Part;
};

// A matrix for each variable: {{X, a}, {Y, b}}.
using Point = std::vector<std::pair<Variable, View>>;

// A number that depends on the variables.
class Expression : public Part {
public:
    using Part::Part;
    Expression(double constant = 0) : Part(detail::share({"sum", {}, {}, {constant}})) {}

    double value(const View &x) const { return evaluate(detail::Graph(node()), x, nullptr); }

    double value(const Point &point) const {
        detail::Assignment<View> values;
        for (const auto &[variable, x] : point) values.emplace(variable.node().get(), x);
        const detail::Graph graph(node());
        return evaluate(graph, graph.join(values, "X"), nullptr);
    }

    // The Euclidean gradient, or a subgradient, in the only variable.
    Matrix gradient(const View &x) const {
        Matrix slope(x.rows(), x.rows());
        evaluate(detail::Graph(node()), x, slope.data());
        return slope;
    }

    Expression &operator+=(const Expression &other);
    Expression &operator-=(const Expression &other);

private:
    static double evaluate(const detail::Graph &graph, const View &x, double *slope) {
        const Stack point = Stack::of(x, "X");
        const Options none;
        detail::Call call(none, 0);
        double result = 0;
        graph.pass(call, spdreg_model_evaluate, detail::Graph::evaluate, point.order(), point, &result, slope, point.order());
        return result;
    }
};

// A number of at least 0, as a factor or a bound, that gets its value in Problem::solve.
class Parameter : public Expression {
public:
    Parameter() : Expression(detail::share({"parameter", {}})) {}
};

}  // namespace spdreg::model

namespace spdreg::detail {

// A checked operation on a matrix.
template <class Result = model::Expression>
Result apply(const char *op, const model::Part &x, std::vector<std::optional<View>> arrays = {},
             std::vector<double> numbers = {}, std::string keys = "") {
    const Index size = std::is_same_v<Result, model::Expression> ? 1 : x.node()->size;
    return Result(checked(share({op, {x.node()}, std::move(arrays), std::move(numbers), std::move(keys)}, size)));
}

// A checked operation on two matrices.
template <class Result>
Result pair(const char *op, const model::Part &x, const model::Part &y, Index size, std::string keys = "") {
    return Result(checked(share({op, {x.node(), y.node()}, {}, {}, std::move(keys)}, size)));
}

// An operation on numbers. It is not checked, as a loop of them would take quadratic time.
inline model::Expression combine(const char *op, const std::vector<model::Expression> &terms, std::vector<double> numbers = {}) {
    std::vector<NodePtr> args;
    for (const auto &term : terms) args.push_back(term.node());
    json(numbers, op);  // refuses what is not finite
    return model::Expression(share({op, std::move(args), {}, std::move(numbers)}));
}

inline View column(const Numbers &numbers) { return View::by_columns(numbers.data(), numbers.size(), 1); }

inline std::string declared_key(std::initializer_list<const char *> claims) {
    return ",\"declared\":" + json_list(claims, [](const char *claim) { return json(claim); });
}

inline std::string metric_key(const Metric &metric) {
    return metric.is_gauge() ? ",\"gauge\":" + std::string(metric.c_str()) : ",\"name\":" + json(metric.c_str());
}

}  // namespace spdreg::detail

namespace spdreg::model {

// ---- Matrices ----

inline MatrixExpression inv(const MatrixExpression &x) { return detail::apply<MatrixExpression>("inv", x); }

// A X A', for an m x d matrix A.
inline MatrixExpression congruence(const MatrixExpression &x, const View &a) {
    return MatrixExpression(detail::checked(detail::share({"congruence", {x.node()}, {a.transposed()}}, a.rows())));
}

// The entrywise product with a positive semidefinite mask.
inline MatrixExpression hadamard(const MatrixExpression &x, const View &mask) {
    return detail::apply<MatrixExpression>("hadamard", x, {mask});
}

// The Kronecker product. Where the scale between two variables is free, the first gets determinant 1.
inline MatrixExpression kron(const MatrixExpression &x, const MatrixExpression &y) {
    return detail::pair<MatrixExpression>("kron", x, y, x.order() * y.order());
}

inline MatrixExpression operator+(const MatrixExpression &x, const MatrixExpression &y) {
    return detail::pair<MatrixExpression>("add", x, y, x.order());
}

inline MatrixExpression operator+(const MatrixExpression &x, const View &b) { return detail::apply<MatrixExpression>("shift", x, {b}); }
inline MatrixExpression operator+(const View &b, const MatrixExpression &x) { return x + b; }
inline MatrixExpression operator*(double c, const MatrixExpression &x) { return detail::apply<MatrixExpression>("scale", x, {}, {c}); }
inline MatrixExpression operator*(const MatrixExpression &x, double c) { return c * x; }
inline MatrixExpression operator/(const MatrixExpression &x, double c) { return 1 / c * x; }

// ---- Numbers from a matrix ----

inline Expression MatrixExpression::operator()(Index i, Index j) const {
    return detail::apply("entry", *this, {}, {double(i), double(j)});
}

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

inline Expression sdiv(const MatrixExpression &x, const MatrixExpression &y) { return detail::pair<Expression>("sdiv", x, y, 1); }

inline Expression distance(const MatrixExpression &x, const MatrixExpression &y, const Metric &metric = {}) {
    return detail::pair<Expression>("distance", x, y, 1, detail::metric_key(metric));
}

// The sum of the weighted absolute entries. Those that a solution drops are exactly zero.
inline Expression l1(const MatrixExpression &x) { return detail::apply("l1", x); }
inline Expression l1(const MatrixExpression &x, const View &weights) { return detail::apply("l1", x, {weights}); }

// Half the sum of the weighted squares of X - C.
inline Expression squared_error(const MatrixExpression &x, const View &c) { return detail::apply("squared_error", x, {c}); }
inline Expression squared_error(const MatrixExpression &x, const View &c, const View &weights) {
    return detail::apply("squared_error", x, {c, weights});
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
    detail::Node node("function", {x.node()}, {}, {}, detail::declared_key(declared));
    node.function = [value, gradient](spdreg_evaluation &at) {
        const Matrix point(View(at.x, at.d));
        at.value = value(point);
        if (at.gradient == nullptr) return;
        // In one statement, as a lazy Eigen expression may refer to the converted point.
        const View slope = View(gradient(point)).copy();
        detail::of_order(slope, at.d, "gradient(X)");
        std::copy_n(slope.data(), at.d * at.d, at.gradient);
    };
    return Expression(detail::checked(detail::share(std::move(node), 1)));
}

// ---- Numbers from numbers ----

inline Expression operator+(const Expression &f, const Expression &g) { return detail::combine("sum", {f, g}, {0, 1, 1}); }
inline Expression operator-(const Expression &f, const Expression &g) { return detail::combine("sum", {f, g}, {0, 1, -1}); }
inline Expression operator*(double c, const Expression &f) { return detail::combine("sum", {f}, {0, c}); }
inline Expression operator*(const Expression &f, double c) { return c * f; }
inline Expression operator/(const Expression &f, double c) { return 1 / c * f; }
inline Expression operator-(const Expression &f) { return -1 * f; }

// One of the two must hold no variable, like a Parameter.
inline Expression operator*(const Expression &f, const Expression &g) {
    return f.node()->has_variable ? detail::combine("product", {g, f}) : detail::combine("product", {f, g});
}

inline Expression &Expression::operator+=(const Expression &other) { return *this = *this + other; }
inline Expression &Expression::operator-=(const Expression &other) { return *this = *this - other; }

inline Expression pow(const Expression &f, double p) { return detail::combine("power", {f}, {p}); }
inline Expression log(const Expression &f) { return detail::combine("log", {f}); }
inline Expression exp(const Expression &f) { return detail::combine("exp", {f}); }
inline Expression maximum(const std::vector<Expression> &terms) { return detail::combine("maximum", terms); }
inline Expression maximum(const Expression &f, const Expression &g) { return detail::combine("maximum", {f, g}); }

// outer(f), for a smooth function of your own with its derivative. It may be declared "convex" and "increasing".
template <class Outer, class Derivative>
Expression compose(const Expression &f, Outer outer, Derivative derivative, std::initializer_list<const char *> declared = {}) {
    detail::Node node("compose", {f.node()}, {}, {}, detail::declared_key(declared));
    node.function = [outer, derivative](spdreg_evaluation &at) {
        at.value = outer(*at.x);
        if (at.gradient != nullptr) *at.gradient = derivative(*at.x);
    };
    return Expression(detail::share(std::move(node)));
}

// ---- Vectors ----

inline Vector diag(const MatrixExpression &x) { return detail::apply<Vector>("diag", x); }

// The entries at which a mask or its transpose is not 0: each symmetric pair once, by the rows of the upper triangle.
inline Vector entries(const MatrixExpression &x, const View &mask) {
    detail::of_order(mask, x.order(), "mask");
    Matrix flags(x.order(), x.order());
    Index count = 0;
    for (Index i = 0; i < x.order(); i++) {
        for (Index j = i; j < x.order(); j++) {
            const bool chosen = mask(i, j) != 0 || mask(j, i) != 0;
            flags(i, j) = flags(j, i) = chosen;
            count += chosen;
        }
    }
    return Vector(detail::share({"entries", {x.node()}, {flags}}, count));
}

}  // namespace spdreg::model

#endif
