"""This private package provides colours, matplotlib figures and HTML pages. It never imports pygame.

`theme` holds the colours, which the pygame drawing in `render` shares. `run_figure` plots a simulated run,
and `fit_report` plots a fit to measured motion. `html_page` puts figures and tables on a self-contained page.
"""
