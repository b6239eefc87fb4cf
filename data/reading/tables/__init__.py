"""From the sheets of a folder to clean tables that have been checked against each other."""
