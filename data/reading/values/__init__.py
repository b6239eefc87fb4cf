"""What one cell says: a number, a unit, a date or a code."""
