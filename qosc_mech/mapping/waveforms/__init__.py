"""The machine's view of a signal: resolved once into polynomial pieces, so that nothing can hide in it."""
