"""Answers to a planner's questions: why is it late, when can we have it, what if."""
