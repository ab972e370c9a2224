"""Reading any table as people save it.

`text` decodes a file and `rows` splits it. `numbers`, `dates` and `times` each hold the one parser
of their kind of cell. `sheet` is a small table in memory. `pieces` streams a large one with polars,
and `columns` applies the parsers to its columns; only those two import polars.
"""
