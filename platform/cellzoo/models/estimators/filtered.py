"""Lets the registry find the estimator that `cellzoo.filters` defines."""

from cellzoo.filters.estimator import Filtered

__all__ = ["Filtered"]
