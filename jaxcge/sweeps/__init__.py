"""Many solves of one model: batches, threads, a cluster, storage and summaries.

A *task* is what to compute at each draw. A *centre* is a solved draw whose inverse Jacobian the draws near it share. A
*pilot* is a few draws on which the solver practises, and the *atlas* says which centre is nearest to a draw. A *part*
is the run of draws that one thread solves and one file holds.
"""
