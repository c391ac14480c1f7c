"""This package reads tables of named columns with units, as people, spreadsheets and instruments save them.

Waveforms, drawers of springs and records of motion are all read through it, in these steps:

1. `file_kinds` tells a file's kind from its content, and unpacks it. `sheets` opens a workbook.
2. `layout` finds the separator and the header, with the help of `separators`, and gives a `Table`.
3. `headings` parts each column's name from its unit, and `units` finds that unit's size.
4. For numbers against time, `columns` reads the values, and `times` finds the column of times.

`cells` reads the number in one cell. The reader of matrices shares it, and `separators`, `sheets` and
`file_kinds` too. What a column means is left to the caller, which must report any that it leaves out.
"""
