"""The work after casting: which station makes how many pieces of which step, and when."""
