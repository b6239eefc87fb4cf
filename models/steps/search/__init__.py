"""Simulated annealing over the stations and sequences of the batches. Lots are batches that follow each other."""
