"""Masses, parts and the engines that move them. Knows no Hamiltonian. Private."""
