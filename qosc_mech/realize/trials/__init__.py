"""This package runs Monte Carlo trials, each of which simulates one imperfect build of an apparatus.

`runner` draws the flaws of builds made of linear springs, and measures their errors. `pendulums` and `bench`
extend it to other hardware, and `hardware` picks the runner that suits a machine. `parallel` spreads batches
of trials over processes.
"""
