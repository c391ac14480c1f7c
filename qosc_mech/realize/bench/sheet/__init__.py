"""The build sheet: all that a stranger needs to make a bench, tune it and read it."""
