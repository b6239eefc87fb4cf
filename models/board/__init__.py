"""Editing a plan by hand. Every rule and cost comes from the evaluator."""
