"""The carrier picture: a mass for each level, swinging at a common frequency, joined by springs alone."""
