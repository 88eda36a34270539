"""Distances, means, maps and matrix functions."""

__all__: list[str] = []
