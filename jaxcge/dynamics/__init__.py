"""Turns a model of one year into a model of a path, which every analysis then takes like any other.

A *stock* is a parameter that one year hands to the next, and an *expectation* one that the next year hands back.
All years are solved as one system, in which only these *links* join a year to its neighbours. The *baseline* is the
path with no policy, and is the path's benchmark. It is found by *marching*: solving one year after another.
"""
