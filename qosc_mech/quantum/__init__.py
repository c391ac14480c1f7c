"""Quantum models and their exact propagators. Knows no masses. Private."""
