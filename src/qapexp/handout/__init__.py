"""An answer for people: as a table, a workbook or a printable page."""
