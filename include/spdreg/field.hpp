// Grids of matrices, such as diffusion tensors. Include spdreg.hpp, not this file.
//
// A field is a stack with the lengths of its axes: the last varies fastest, and at most three differ from 1.
// The functions take the options metric ("logeuclid") and mask, with a flag for each voxel.
#ifndef SPDREG_FIELD_HPP
#define SPDREG_FIELD_HPP

#include "options.hpp"

namespace spdreg {
namespace detail {

// Calls function(d, axes, shape, tensors, ldtensors, mask, parameters..., metric, out, ldout) for count results.
template <class Function, class... Parameters>
Matrices on_field(Call &call, Function function, const Stack &tensors, const std::vector<Index> &grid, Index count,
                  Parameters... parameters) {
    double voxels = 1;
    for (const Index length : grid) voxels *= double(length);
    if (voxels != double(tensors.size()))
        refuse("grid", "does not have a voxel for each of the " + std::to_string(tensors.size()) + " tensors; give its lengths");
    const Numbers &given = call.options.mask;
    const auto mask = flags_of(counted(given, tensors.size(), "mask"), given.size());
    const Metric metric = call.options.metric.value_or("logeuclid");
    Matrices out(count, tensors.order());
    call(function, tensors.order(), length(grid), grid.data(), tensors, mask.empty() ? nullptr : mask.data(), parameters...,
         metric.c_str(), out);
    return out;
}

}  // namespace detail

namespace field {

// The mean around each voxel by Gaussian weights, whose width in voxels is sigma. Also takes truncate.
inline Matrices smooth(const Stack &tensors, const std::vector<Index> &grid, const Numbers &sigma, const Options &options = {}) {
    detail::Call call(options, tensors.order(), {"metric", "mask", "truncate"});
    return detail::on_field(call, spdreg_field_smooth, tensors, grid, tensors.size(), sigma.data(), sigma.size(),
                            call.options.truncate.value_or(3.0));
}

// The mean around each point by multilinear weights. points has a row of coordinates for each.
inline Matrices resample(const Stack &tensors, const std::vector<Index> &grid, const View &points, const Options &options = {}) {
    if (points.cols() != detail::length(grid))
        detail::refuse("points", "has " + std::to_string(points.cols()) + " columns; give one for each axis of the grid");
    detail::Call call(options, tensors.order(), {"metric", "mask"});
    return detail::on_field(call, spdreg_field_resample, tensors, grid, points.rows(), points.rows(), points.copy().data());
}

}  // namespace field
}  // namespace spdreg

#endif
