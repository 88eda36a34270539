// The options and the report of a call. Include spdreg.hpp, not this file.
#ifndef SPDREG_OPTIONS_HPP
#define SPDREG_OPTIONS_HPP

#include <exception>
#include <functional>
#include <optional>
#include <tuple>

#include "gauge.hpp"

namespace spdreg {

// About input that is legal, but probably not what was meant.
struct Warning {
    std::string message, argument;
    Index index = -1, column = -1;
};

// The report of a call; see spdreg_info.
struct Info {
    int status = SPDREG_STATUS_CONVERGED;
    Index n_iter = 0;
    double residual = 0, objective = 0;
    Index flags = 0;  // SPDREG_FLAG_*
    std::string method;
    std::vector<Warning> warnings;

    bool converged() const { return status <= SPDREG_STATUS_ROUNDING_FLOOR; }
};

namespace detail {

struct OptionValues {
    std::vector<std::string> given;  // the names of those that only some functions take

    Info *info = nullptr;
    std::function<bool()> cancel_if;
    std::optional<double> tol;
    std::optional<Index> max_iter;
    bool accelerate = true;
    std::optional<View> x0;
    std::function<bool(const View &, const spdreg_iterate &)> callback;

    Numbers sample_weight;
    std::optional<Metric> metric;
    Numbers location;
    std::string location_name, normalize, method;
    bool squared = false, ball = false;
    double power = 0, nu = 0, a = 0, b = 0, kappa = 0, loading = 0, shrinkage = 0;
    bool omit_nan = false, keep_diagonal = true, same_units = false, heavy_tails = false;
    std::optional<double> min_eigenvalue, truncate;
    std::optional<View> fixed;
    Numbers mask;
    Index rank = 0;
};

class Call;

}  // namespace detail

// Options by name: Options().tol(1e-6).sample_weight(w). They hold copies of what they are
// given. A function refuses an option that it does not have.
class Options {
public:
    // For all calls. With info, a solve that runs out of iterations returns its last iterate.
    Options &info(Info &report) { return set(values_.info, &report); }
    // Asked every 25 ms. True ends the call with CancelledError.
    Options &cancel_if(std::function<bool()> condition) { return set(values_.cancel_if, std::move(condition)); }

    // For iterative calls.
    Options &tol(double residual) { return set(values_.tol, residual); }
    Options &max_iter(Index count) { return set(values_.max_iter, count); }
    Options &accelerate(bool on) { return set(values_.accelerate, on); }
    Options &x0(const View &start) { return set(values_.x0, start.copy()); }
    // Sees each iterate, whose view ends with the callback. True ends the solve there.
    Options &callback(std::function<bool(const View &x, const spdreg_iterate &step)> see) {
        return set(values_.callback, std::move(see));
    }

    // For the functions that have them in Python.
    Options &sample_weight(Numbers weights) { return set(values_.sample_weight, std::move(weights), "sample_weight"); }
    Options &squared(bool on = true) { return set(values_.squared, on, "squared"); }
    Options &metric(const Metric &penalty) { return set(values_.metric, penalty, "metric"); }
    Options &power(double exponent) { return set(values_.power, exponent, "power"); }
    // Makes an estimator's argument beta the radius of a ball around the prior.
    Options &ball(bool on = true) { return set(values_.ball, on, "ball"); }
    Options &location(const char *name) { return set(values_.location, Numbers()).set(values_.location_name, name, "location"); }
    Options &location(Numbers centre) { return set(values_.location, std::move(centre), "location"); }
    Options &nu(double freedom) { return set(values_.nu, freedom, "nu"); }
    Options &a(double value) { return set(values_.a, value, "a"); }
    Options &b(double value) { return set(values_.b, value, "b"); }
    Options &kappa(double value) { return set(values_.kappa, value, "kappa"); }
    Options &loading(double amount) { return set(values_.loading, amount, "loading"); }
    Options &shrinkage(double share) { return set(values_.shrinkage, share, "shrinkage"); }
    Options &normalize(std::string how) { return set(values_.normalize, std::move(how), "normalize"); }
    Options &method(std::string name) { return set(values_.method, std::move(name), "method"); }
    Options &same_units(bool on = true) { return set(values_.same_units, on, "same_units"); }
    Options &heavy_tails(bool on = true) { return set(values_.heavy_tails, on, "heavy_tails"); }
    Options &keep_diagonal(bool on = true) { return set(values_.keep_diagonal, on, "keep_diagonal"); }
    Options &min_eigenvalue(double least) { return set(values_.min_eigenvalue, least, "min_eigenvalue"); }
    Options &fixed(const View &flags) { return set(values_.fixed, flags.copy(), "fixed"); }
    Options &rank(Index count) { return set(values_.rank, count, "rank"); }
    Options &mask(Numbers flags) { return set(values_.mask, std::move(flags), "mask"); }
    Options &truncate(double widths) { return set(values_.truncate, widths, "truncate"); }
    // "omit" reads NaN as missing.
    Options &nan_policy(const std::string &policy) {
        if (policy != "raise" && policy != "omit") detail::refuse("nan_policy", "is \"" + policy + "\"; give \"raise\" or \"omit\"");
        return set(values_.omit_nan, policy == "omit", "nan_policy");
    }

private:
    friend class detail::Call;

    template <class Field, class Value>
    Options &set(Field &field, Value &&value, const char *name = nullptr) {
        field = std::forward<Value>(value);
        if (name != nullptr) values_.given.emplace_back(name);
        return *this;
    }

    detail::OptionValues values_;
};

namespace detail {

using Names = std::vector<std::string>;

// One call of a C function: its settings, its callbacks and its failure.
class Call {
public:
    // takes names the options that the function has. d is the order of its iterates.
    Call(const Options &given, Index d, const Names &takes = {}) : options(given.values_) {
        for (const auto &name : options.given)
            if (std::find(takes.begin(), takes.end(), name) == takes.end())
                refuse(name, "is not an option of this function; leave it out");
        spdreg_settings_init(&settings, sizeof settings);
        settings.user_data = this;
        settings.tol = options.tol.value_or(settings.tol);
        settings.max_iter = options.max_iter.value_or(settings.max_iter);
        settings.accelerate = options.accelerate;
        settings.omit_missing = options.omit_nan;
        settings.always_project = !options.keep_diagonal;
        if (options.x0) {
            if (options.x0->rows() != d || options.x0->cols() != d)
                refuse("x0", "is " + shape(options.x0->rows(), options.x0->cols()) + "; it must be " + shape(d, d));
            settings.x0 = options.x0->data();
            settings.ldx0 = d;
            settings.x0_epsilon = options.x0->epsilon();
        }
        if (options.cancel_if) settings.poll = poll;
        if (options.callback) settings.callback = show;
    }
    Call(const Call &) = delete;
    Call &operator=(const Call &) = delete;

    // Starts from a matrix of the iterates' order, which must outlive the call.
    void start_from(const Matrix &x0) {
        settings.x0 = x0.data();
        settings.ldx0 = x0.rows();
    }

    // Calls function(arguments..., settings, info), and throws if it fails. A Stack or a column-major
    // View is an input, and a Matrix or Matrices an output; each stands for its data and leading dimension.
    template <class Function, class... Arguments>
    Info operator()(Function function, Arguments &&...arguments) {
        spdreg_info report;
        spdreg_info_init(&report, sizeof report);
        const std::tuple parts{expand(arguments)..., std::tuple(&settings, &report)};  // braces keep the order
        const int code = std::apply(function, std::apply([](auto... part) { return std::tuple_cat(part...); }, parts));
        if (failure_) std::rethrow_exception(failure_);
        if (code != SPDREG_OK) throw_failure(code, report);
        Info info{report.status, report.n_iter, report.residual, report.objective, report.flags, report.method, {}};
        for (Index i = 0; i < report.n_warnings; i++) {
            const spdreg_warning &warning = report.warnings[i];
            info.warnings.push_back({warning.message, warning.argument, warning.index, warning.column});
        }
        if (options.info != nullptr) {
            *options.info = info;
        } else if (info.status == SPDREG_STATUS_MAX_ITER) {
            throw NotConvergedError(SPDREG_OK, "no convergence in " + std::to_string(info.n_iter) + " iterations; raise "
                                               "max_iter or tol, or set Options::info to get the last iterate", "max_iter");
        } else if (info.status == SPDREG_STATUS_STALLED) {
            throw NotConvergedError(SPDREG_OK, "stalled after " + std::to_string(info.n_iter) + " iterations; raise "
                                               "tol, or set Options::info to get the last iterate", "tol");
        }
        return info;
    }

    // Runs answer(call) for a C callback. Its exception waits here, as none may cross the library.
    template <class Answer>
    static void serve(spdreg_request &request, Answer answer) noexcept {
        Call &call = *static_cast<Call *>(request.user_data);
        try {
            request.action = answer(call);
        } catch (...) {
            call.failure_ = std::current_exception();
        }
    }

    const OptionValues &options;
    spdreg_settings settings;
    const void *model = nullptr;  // for the callback behind a model's functions

private:
    // The C arguments for one of ours. The inputs take the settings' epsilons in turn.
    template <class T>
    auto expand(T &argument) {
        using Plain = std::remove_const_t<T>;
        if constexpr (std::is_same_v<Plain, Stack> || std::is_same_v<Plain, View>) {
            if (inputs_ < std::size(settings.epsilon)) settings.epsilon[inputs_++] = argument.epsilon();
            return std::tuple(argument.data(), argument.ld());
        } else if constexpr (std::is_base_of_v<Matrix, Plain>) {
            return std::tuple(argument.data(), argument.rows());
        } else if constexpr (std::is_same_v<Plain, Matrices>) {
            return std::tuple(argument.data(), argument.order());
        } else {
            return std::make_tuple(argument);
        }
    }

    static void poll(spdreg_request *request) {
        serve(*request, [](Call &call) { return call.options.cancel_if() ? SPDREG_ABORT : SPDREG_CONTINUE; });
    }

    static void show(spdreg_iterate *step) {
        serve(step->request, [step](Call &call) {
            const View x = step->x == nullptr ? View() : View(step->x, step->d, step->ldx);  // a field has no iterate
            return call.options.callback(x, *step) ? SPDREG_STOP : SPDREG_CONTINUE;
        });
    }

    std::size_t inputs_ = 0;
    std::exception_ptr failure_;
};

// Refuses numbers that are given, and are not count many.
inline const double *counted(const Numbers &numbers, Index count, const char *name) {
    if (numbers.size() != 0 && numbers.size() != count)
        refuse(name, "has " + std::to_string(numbers.size()) + " numbers; give " + std::to_string(count));
    return numbers.data();
}

// A square matrix that must have the order d of another argument.
inline Stack of_order(const Stack &stack, Index d, const char *name) {
    if (stack.order() != d) refuse(name, "has order " + std::to_string(stack.order()) + "; it must be " + shape(d, d));
    return stack;
}

inline Stack of_order(const View &matrix, Index d, const char *name) { return of_order(Stack::of(matrix, name), d, name); }

// One byte for each number: whether it is not zero.
inline std::vector<std::uint8_t> flags_of(const double *numbers, Index count) {
    std::vector<std::uint8_t> flags;
    for (Index i = 0; i < count; i++) flags.push_back(numbers[i] != 0);
    return flags;
}

inline Matrix transposed(const Matrix &matrix) { return Matrix(View(matrix).transposed()); }

inline const char *text_or_null(const std::string &text) { return text.empty() ? nullptr : text.c_str(); }

}  // namespace detail

inline std::string version() { return spdreg_version(); }
inline std::string kernel() { return spdreg_kernel(); }
inline Index get_num_threads() { return spdreg_get_num_threads(); }

// Limits the threads of each later call. 0 restores the default.
inline void set_num_threads(Index n) {
    if (n < 0) detail::refuse("n", "is " + std::to_string(n) + "; give a count, or 0 for the default");
    spdreg_set_num_threads(n);
}

}  // namespace spdreg

#endif
