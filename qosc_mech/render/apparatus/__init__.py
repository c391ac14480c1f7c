"""Drawings of an apparatus, in falling detail as it grows."""
