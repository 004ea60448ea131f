"""From a file to a table of cells: text, workbooks, gauge files and Nevada charts."""
