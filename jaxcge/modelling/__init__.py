"""What a model is: axes, parameters, unknowns, results, closure swaps and the CES function.

An *axis* is a list of labels, such as the goods. The *benchmark* is the economy as calibrated. A *swap* holds a result
at a target and frees a parameter to meet it. A *bare* model has no description, so that it shares compiled code.
"""
