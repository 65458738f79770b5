"""A model as a square system of equations: `solve`, `check`, `Result`, and derivatives by name.

A *base* is what a scenario is measured against. A *chain* is a scenario after its bases, each measured against the one
before. A *regime* says which unknowns rest on a bound, and a *kink* is where one only just does. A *kernel* is a
model's equations compiled once, which Python drives. A *branch* is the line of equilibria from the benchmark.
"""
