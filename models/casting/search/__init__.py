"""Simulated annealing over the lots on each machine, compiled, with incremental costing."""
