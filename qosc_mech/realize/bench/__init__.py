"""Choosing a bench, trying it, and writing it down for a builder."""
