"""A flexible cell: the processing times, route mix and pallets of least tool cost (Kim 2004)."""
