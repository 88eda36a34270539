// Gauges, and metrics. Include spdreg.hpp, not this file.
#ifndef SPDREG_GAUGE_HPP
#define SPDREG_GAUGE_HPP

#include <locale>
#include <sstream>

#include "views.hpp"

namespace spdreg {
namespace detail {

// Writes a number as JSON, with all its digits and whatever the program's locale.
inline std::string json(double number, const char *name) {
    if (!std::isfinite(number)) refuse(name, "is " + std::to_string(number) + "; give a finite number");
    std::ostringstream text;
    text.imbue(std::locale::classic());
    text.precision(std::numeric_limits<double>::max_digits10);
    text << number;
    return text.str();
}

inline std::string json(const std::string &text) {
    std::string quoted = "\"";
    for (const char c : text) {
        if (c == '"' || c == '\\') quoted += '\\';
        quoted += static_cast<unsigned char>(c) < ' ' ? '?' : c;
    }
    return quoted + '"';
}

template <class Items, class Write>
std::string json_list(const Items &items, Write write) {
    std::string text;
    for (const auto &item : items) text += (text.empty() ? "" : ",") + write(item);
    return "[" + text + "]";
}

inline std::string json(const std::vector<double> &numbers, const char *name) {
    return json_list(numbers, [name](double number) { return json(number, name); });
}

}  // namespace detail

// A norm of a vector that ignores the order and the signs of its entries. Applied to the
// logarithms of the eigenvalues of inv(A) B, it is a metric.
class Gauge {
public:
    static Gauge schatten(double p) { return Gauge("schatten", "\"p\":" + exponent(p)); }
    static Gauge ky_fan(Index k) { return Gauge("ky_fan", "\"k\":" + std::to_string(k)); }
    static Gauge sorted_l1(const Numbers &weights) {
        return Gauge("sorted_l1", "\"weights\":" + detail::json(weights.values(), "weights"));
    }

    Gauge dual() const { return Gauge("dual", "\"of\":" + node_); }
    Gauge lp_transform(double p) const { return Gauge("lp_transform", "\"p\":" + exponent(p) + ",\"of\":" + node_); }

    friend Gauge operator+(const Gauge &a, const Gauge &b) { return Gauge("sum", "\"terms\":[" + a.node_ + "," + b.node_ + "]"); }
    friend Gauge operator*(double factor, const Gauge &gauge) {
        return Gauge("scale", "\"factor\":" + detail::json(factor, "factor") + ",\"of\":" + gauge.node_);
    }
    friend Gauge operator*(const Gauge &gauge, double factor) { return factor * gauge; }

    // The form that spdreg.h takes.
    std::string to_json() const { return "{\"version\":1,\"gauge\":" + node_ + "}"; }

private:
    Gauge(const std::string &kind, const std::string &keys) : node_("{\"kind\":\"" + kind + "\"," + keys + "}") {}

    static std::string exponent(double p) { return std::isinf(p) && p > 0 ? "\"inf\"" : detail::json(p, "p"); }

    std::string node_;
};

// A metric's name, such as "riemann", or a gauge.
class Metric {
public:
    Metric(const char *name = "riemann") : text_(name == nullptr ? "" : name) {}
    Metric(std::string name) : text_(std::move(name)) {}
    Metric(const Gauge &gauge) : text_(gauge.to_json()), is_gauge_(true) {}

    const char *c_str() const { return text_.c_str(); }
    bool is_gauge() const { return is_gauge_; }

private:
    std::string text_;
    bool is_gauge_ = false;
};

}  // namespace spdreg

#endif
