"""This package writes the build sheet for a bench of pendulums.

The sheet is a PDF with all that a stranger needs to make the bench, tune it and read it.

`document` puts the sections in order. `drawing` makes the first page. `building` says what to buy and how to
assemble it, `tuning_steps` and `damping` how to tune it, `running` how to let it go, and `reading` how to
read it. They all write to the pages of `pages`.
"""
