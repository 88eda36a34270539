"""Distances, means, maps and functions of matrices."""

from .correlation import nearest_correlation
from .diagonalize import joint_diagonalize
from .distances import distance, pairwise_distance
from .for_pyriemann import pyriemann_metric
from .functions import clamp_eigenvalues, expm, invsqrtm, is_spd, logm, nearest_spd, powm, sqrtm
from .maps import exp_map, geodesic, log_map, tangent_space, transport, untangent_space
from .means import mean, median, power_mean
from .sdivergence import karcher_fp, sdiv, sqrt_cccp

__all__ = [
    "clamp_eigenvalues",
    "distance",
    "exp_map",
    "expm",
    "geodesic",
    "invsqrtm",
    "is_spd",
    "joint_diagonalize",
    "karcher_fp",
    "log_map",
    "logm",
    "mean",
    "median",
    "nearest_correlation",
    "nearest_spd",
    "pairwise_distance",
    "power_mean",
    "powm",
    "pyriemann_metric",
    "sdiv",
    "sqrt_cccp",
    "sqrtm",
    "tangent_space",
    "transport",
    "untangent_space",
]
