"""What a run is, with no Ray: its spec, its record, and comparisons of runs."""
