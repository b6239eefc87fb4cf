"""The linear programmes: quantities for a fixed sequence of lots, and lot sizing in coarse periods."""
