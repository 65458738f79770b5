"""Questions about policy: optimal instruments, games, the marginal cost of funds, and what each shock contributes.

An *instrument* is a parameter that the search may choose, and a *lever* is one number of it. A *response* gives results
and their slopes at any setting of the levers. A *summit* is where one climb ends.

There are two searches. `small` uses a dense Hessian, by way of `response`, `program`, `search` and `optimality`.
`large` and `nash` use none, by way of `payoffs`, `contest`, `ascent` and `play`.
"""
