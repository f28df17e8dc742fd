"""All that touches Ray's insides: the cluster, Tune's loop and the workers."""

__all__: list[str] = []
