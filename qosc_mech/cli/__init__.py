"""This private package is the `qosc-mech` command. It only parses arguments and prints results.

`main` lists the subcommands and turns errors into an exit status. The subcommands are functions in
`simulating`, `viewing`, `building`, `tracking` and `fitting`, which share the arguments in `options`.
Typer shows their docstrings as the help. They print through `console`, and `streams` guards against closed or
full outputs.

Each subcommand imports what it needs when it runs, so that `--help` and the light commands start fast.
"""
