"""Self-contained HTML reports."""

__all__ = ["comparison", "dataset", "estimates", "model", "page", "run", "table"]
