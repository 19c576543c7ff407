"""Text files and workbooks to grids of numbers.

Saved runs of formats 1 and 2 depend on what these modules return. So a new rule belongs in `sheet`,
which format 1 does not use, and must not apply if `Reading.as_format_2` is set.
"""
