"""Sums over rows, with their gradients, as machine code or by NumPy.

A formula is traced to a scalar graph, differentiated, and compiled by LLVM in a few hundredths of
a second. One kernel serves every data set, and is kept in the user's cache directory.
"""
