"""What the logs say about scrap: its rates, the allowance for it, and when a die goes off."""
