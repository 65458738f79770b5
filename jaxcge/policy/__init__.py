"""Questions about policy: optimal instruments, the marginal cost of funds, and what each shock contributes.

An *instrument* is a parameter that the search may choose, and a *lever* is one number of it. A *response* gives results
and their slopes at any setting of the levers. A *summit* is where one climb ends.
"""
