"""Arithmetic that the compiled loops share.

A loop over a whole scan either works out where each point goes, or puts it there, and never both. The first
kind is vectorised, in single precision and on a flat array. The second waits for no arithmetic.
"""
