"""Which table is where: in a folder of files, on the sheets of a workbook, or alone in a file."""
