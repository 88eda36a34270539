"""Estimates of covariance and scatter, as functions."""

from .covariances import covariance
from .optlik_closed import optlik_gauss, optlik_lognormal, shrink
from .optlik_iterative import optlik_kotz, optlik_t, optlik_tyler, tyler
from .score import optimistic_score

__all__ = [
    "covariance",
    "optimistic_score",
    "optlik_gauss",
    "optlik_kotz",
    "optlik_lognormal",
    "optlik_t",
    "optlik_tyler",
    "shrink",
    "tyler",
]
