"""The schedule as a MILP, solved whole or one neighbourhood at a time."""
