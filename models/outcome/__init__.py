"""What a plan comes to, for people: times, lots, charges, metal, orders and load."""
