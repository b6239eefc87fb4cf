"""The schedule as a MILP: whole, on a window of a plan, or with its sequence fixed."""
