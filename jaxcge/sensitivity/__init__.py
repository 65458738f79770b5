"""Which uncertain inputs matter: Sobol' indices, estimates from derivatives, and tornadoes.

A *first-order* index is the share of an output's variance that an input causes alone. A *total* index adds what it
causes together with others.
"""
