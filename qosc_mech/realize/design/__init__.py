"""Find another mapping of the same quantum model whose apparatus is easier to build.

`variants` proposes mapping options, and `mirrors` chooses which oscillators to turn round. A `candidate`
measures one such design, and `search` picks the best of them.
"""
