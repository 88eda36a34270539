"""Means, estimators and distances for Dask arrays that are chunked on their first axis.

The functions have the signatures and the results of their namesakes in `spdreg`. They run on
the current ``dask.distributed`` client, or else on Dask's local scheduler. The solver runs in the
calling process. At each pass over the data it sends a point to the chunks, and gets sums back.
"""

try:
    import dask.array as _dask_array  # noqa: F401
except ImportError as error:
    raise ImportError(
        "spdreg.distributed needs Dask; install it, or spdreg's 'dask' extra"
    ) from error

from .._migrations import publish as _publish
from ._pairwise import pairwise_distance
from ._solvers import mean, optlik_gauss, optlik_kotz, optlik_t, optlik_tyler

__all__ = ["mean", "optlik_gauss", "optlik_kotz", "optlik_t", "optlik_tyler", "pairwise_distance"]

_publish(__name__)
