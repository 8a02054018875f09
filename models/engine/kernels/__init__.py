"""The compiled inner loops.

None uses fast-math, and no draw a library function beyond the square root, so a draw is the same bits in a vector
lane, a scalar tail or another thread.
"""
