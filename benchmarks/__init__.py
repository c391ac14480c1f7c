"""Benchmarks of speed and memory, each against a reference measured in the same run. See docs/performance.md.

`__main__` runs the suites `solvers`, `drives`, `scale`, `app` and `building`, which print Markdown tables.
They share the timing and printing of `timing`, and the constant models of `cases`.
"""
