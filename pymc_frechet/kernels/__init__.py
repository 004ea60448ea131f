"""Sums over rows, with their gradients, as machine code.

A family's formulas are traced to a scalar graph, differentiated, and compiled by LLVM in a few
hundredths of a second. One kernel serves every data set, so nothing needs caching on disk.
"""
