"""Covariance and scatter estimators."""

__all__: list[str] = []
