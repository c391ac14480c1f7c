"""Scene files, expressions, units and matrix files. Private."""
