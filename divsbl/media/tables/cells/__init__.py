"""Text files and workbooks to grids of numbers.

`encoding`, `delimited`, `numerals`, `body` and `grid` hold the basic rules. Saved runs of format 1
depend on what those return, so a further rule belongs in `sheet`, `clutter` or `labelled`.
"""
