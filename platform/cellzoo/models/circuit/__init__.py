"""An equivalent circuit of a cell. Only `fitting` needs SciPy."""
