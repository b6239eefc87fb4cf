"""The page, the charts and the workbook, made from the tables of a run."""
