"""File formats. Each gives a `Sheet`, and knows nothing of what its cells mean."""
