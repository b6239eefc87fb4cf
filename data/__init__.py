"""Table definitions, readers, the run store and the shipped examples."""
