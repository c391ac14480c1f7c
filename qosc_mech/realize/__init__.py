"""Can it be built? Verdicts, trials, better designs, parts lists and circuits. Private."""
