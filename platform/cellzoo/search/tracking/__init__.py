"""Copy a run's finished trials to TensorBoard or MLflow, through their own clients."""

from cellzoo.search.tracking.destinations import Destination, Tracker, parse_destination
from cellzoo.search.tracking.feed import log_trials

__all__ = ["Destination", "Tracker", "log_trials", "parse_destination"]
