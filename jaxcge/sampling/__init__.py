"""Which parameter values to solve at: distributions, designs and correlations.

An *input* is one column of draws, which sets one or more entries of a parameter. A *design* is a rule for the points,
in which point number i depends on the seed alone.
"""
