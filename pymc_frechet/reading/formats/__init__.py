"""From a file of some format to a table of cells: text, workbooks and gauge files."""
