// A square root with a time limit, and failures as exceptions.
//
//     c++ -std=c++17 square_root.cpp $(pkg-config --cflags --libs spdreg) -lm
#include <chrono>
#include <cmath>
#include <cstdint>
#include <iostream>
#include <stdexcept>
#include <vector>

#include <spdreg.h>

using Clock = std::chrono::steady_clock;

std::vector<double> square_root(const std::vector<double> &a, std::int64_t d, Clock::duration limit) {
    auto deadline = Clock::now() + limit;
    spdreg_settings settings;
    spdreg_settings_init(&settings, sizeof settings);
    settings.user_data = &deadline;
    settings.poll = [](spdreg_request *request) {
        if (Clock::now() < *static_cast<Clock::time_point *>(request->user_data)) request->action = SPDREG_CONTINUE;
    };
    spdreg_info info;
    spdreg_info_init(&info, sizeof info);

    std::vector<double> root(a.size());
    if (spdreg_sqrt_cccp(d, 1, a.data(), d, root.data(), d, &settings, &info) != SPDREG_OK)
        throw std::runtime_error(info.message);
    std::cout << "residual " << info.residual << " after " << info.n_iter << " iterations\n";
    return root;
}

int main() {
    constexpr std::int64_t d = 50;
    std::vector<double> a(d * d);  // the correlations of an autoregressive process
    for (std::int64_t j = 0; j < d; j++)
        for (std::int64_t i = 0; i < d; i++) a[i + j * d] = std::pow(0.8, std::abs(i - j));
    const auto root = square_root(a, d, std::chrono::seconds(60));
    std::cout << "the root's first entry is " << root[0] << '\n';

    a[0] = -1;
    try {
        square_root(a, d, std::chrono::seconds(60));
    } catch (const std::runtime_error &error) {
        std::cout << "refused: " << error.what() << '\n';
        return 0;
    }
    return 1;
}
