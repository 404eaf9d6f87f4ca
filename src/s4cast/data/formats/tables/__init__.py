"""Text tables and workbooks, in the order of the work: sheet, frame, columns, rows, times, stations, table.

Every row and column is used, or named in a note as left out, or asked about.
"""
