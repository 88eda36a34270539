// What the C++ tests share. They stop at the first failure.
#include <cmath>
#include <cstdio>
#include <cstdlib>

#include <spdreg.hpp>

#define CHECK(...) check((__VA_ARGS__), #__VA_ARGS__, __LINE__)
#define REFUSED(Kind, argument, index, ...) CHECK(refused<Kind>([&] { (void)(__VA_ARGS__); }, argument, index))

inline void check(bool holds, const char *condition, int line) {
    if (holds) return;
    std::fprintf(stderr, "line %d: %s\n", line, condition);
    std::exit(1);
}

inline bool near(double a, double b, double tolerance = 1e-9) { return std::abs(a - b) <= tolerance; }

inline bool near(const spdreg::View &a, const spdreg::View &b, double tolerance = 1e-9) {
    bool same = a.rows() == b.rows() && a.cols() == b.cols();
    for (spdreg::Index i = 0; same && i < a.rows(); i++)
        for (spdreg::Index j = 0; same && j < a.cols(); j++) same = near(a(i, j), b(i, j), tolerance);
    return same;
}

template <class Kind, class Work>
bool refused(Work work, const std::string &argument, spdreg::Index index) {
    try {
        work();
    } catch (const Kind &error) {
        std::fprintf(stderr, "%s: %s\n", error.argument().c_str(), error.what());
        return error.argument() == argument && error.index() == index;
    }
    return false;
}
