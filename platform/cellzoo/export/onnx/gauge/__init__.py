"""`models.gauge` as a graph. Each module follows the one of its name there, with vectors for loops.

The state is a namespace of graph values, with the fields of `layout.STATE`.
"""
