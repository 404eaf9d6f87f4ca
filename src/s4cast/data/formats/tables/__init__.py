"""Text tables and workbooks, as `table` reads them: sheet, finding, producers, columns, rows, values, times, stations.

Every row and column is used, or named in a note as left out, or asked about.
"""
