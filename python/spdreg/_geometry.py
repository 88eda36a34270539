"""Gather the public functions on distances, means, maps and matrices."""

from ._diagonalize import joint_diagonalize
from ._distances import distance, pairwise_distance
from ._functions import expm, invsqrtm, is_spd, logm, nearest_spd, powm, sqrtm
from ._maps import exp_map, geodesic, log_map, tangent_space, transport, untangent_space
from ._means import mean, median
from ._power_mean import power_mean
from ._pyriemann import pyriemann_metric

__all__ = [
    "distance",
    "exp_map",
    "expm",
    "geodesic",
    "invsqrtm",
    "is_spd",
    "joint_diagonalize",
    "log_map",
    "logm",
    "mean",
    "median",
    "nearest_spd",
    "pairwise_distance",
    "power_mean",
    "powm",
    "pyriemann_metric",
    "sqrtm",
    "tangent_space",
    "transport",
    "untangent_space",
]
