"""Ways to suit the nodes to an integrand, from some of its values: one technique a file.

They only choose. The estimate stays unbiased whatever they return.
"""
