"""Optimal policy: what is sought, how the economy responds, the search, and the checks on its answer."""
