"""Scheduling of casting machines and furnaces."""
