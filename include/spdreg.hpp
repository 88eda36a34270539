// spdreg for C++17: a header-only layer over spdreg.h.
//
//     std::vector<Eigen::MatrixXd> covs = ...;
//     Eigen::MatrixXd mean = spdreg::mean(covs);
//     double far = spdreg::distance(covs[0], mean, "logdet");
//
// The functions have Python's names and arguments. Failures are exceptions, derived from
// spdreg::Error. Eigen is not needed: std::vector and pointers serve as well.
//
// SPDX-License-Identifier: BSD-3-Clause
#ifndef SPDREG_HPP
#define SPDREG_HPP

#include "spdreg/classify.hpp"
#include "spdreg/estimate.hpp"
#include "spdreg/field.hpp"
#include "spdreg/geometry.hpp"
#include "spdreg/problem.hpp"

#endif
