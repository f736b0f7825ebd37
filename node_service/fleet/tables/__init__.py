"""Tables as loggers, spreadsheets and scripts save them.

A file becomes a `sheet` of text cells, through `delimited` or `workbook`, under the `header` found in it.
`screening` leaves out the rows that are not data, and `columns` turns the rest into `numbers`; `bulk` is
a short cut past both. `parsing` drives all that for one file, and `reader` hands each node its rows.
"""

from node_service.fleet.tables.reader import TableReader

__all__ = ["TableReader"]
