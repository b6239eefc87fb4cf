"""The steps after casting: what they ask of the foundry, and when its castings become finished pieces."""
