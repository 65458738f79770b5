"""Root finders and linear solvers, which know no economics.

A *residual* is the vector that a root makes zero. A *dense* Jacobian is held as a matrix. A *Krylov* method knows it
only by its products with vectors. A *flow* runs an algorithm's loops either in Python or in compiled code.
"""
