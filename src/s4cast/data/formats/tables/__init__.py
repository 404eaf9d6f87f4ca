"""Text tables and workbooks, in the order of `table.read_table`: sheet, finding, columns, values, times.

Every row and column is used, or named in a note as left out, or asked about.
"""
