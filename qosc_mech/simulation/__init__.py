"""Map, integrate, read out, compare. Private."""
