"""One machine: the sequence, cutting speeds and idle time of least cost (Park 2010)."""
