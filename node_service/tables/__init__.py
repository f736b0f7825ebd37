"""From a file's bytes to named columns, for tables as loggers, spreadsheets and scripts save them.

A `request` says which columns are wanted. The file becomes a `sheet` of text cells, through `delimited` or
`workbook`, under the `header` found in it. `row_filter` leaves out the rows that are not data, and `columns`
turns the rest into `numbers`; `bulk` is a short cut past both. `parsing` drives all that for one file.
"""
