"""The exact propagators that judge the mechanics. They share neither an equation nor a search with it."""

from qosc_mech.quantum.exact.propagator import Propagator

__all__ = ["Propagator"]
