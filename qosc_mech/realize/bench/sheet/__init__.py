"""This package writes the build sheet for a bench of pendulums.

The sheet is a PDF with all that a stranger needs to make the bench, tune it and read it.

`document` puts the sections in order. `drawing` makes the first page. `building` says what to buy and how to
assemble it, `tuning_steps` how to tune it, and `running` how to let it go and read it. They all write to the
pages of `pages`.
"""
