"""This private package reads and writes scenes.

A scene is a TOML document that describes a quantum system, how it is mapped to oscillators, and how it is
run. It passes through these modules in turn:

1. `source` opens it and applies the user's changes. `template` makes a scene for a bare matrix file, and
   `saving` writes a changed scene back.
2. `validation` checks its keys and their types against the tables in `schema`.
3. `reading` turns it into the `Setup` that the simulation runs, with a module for each kind of value:
   `numbers`, `units`, `operators`, `states`, `drives_and_jumps`, `samples`, `options` and `bench`.
4. `lesson` reads its `[[step]]` tables, if it has any.

Numbers and operators may be written as expressions. `parser` compiles one to postfix instructions, and
`expression` evaluates them with the operations in `functions`. The operators in an expression are Pauli
strings (`pauli`) or act on named subsystems (`subsystems`), and both kinds take their arithmetic from
`algebra`. The package `matrix_files` reads the operators, states and columns of numbers that lie in files.
"""
