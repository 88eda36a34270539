"""The comparisons of every_name.py."""
