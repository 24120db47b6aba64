"""Ways to suit the nodes to an integrand, from some of its values: one technique a file.

They only choose: the estimate is unbiased whatever they return. Those that need more values are
generators, which yield nodes in normal coordinates and are sent the values there.
"""
