"""A fast search for the sequence of lots, on a relaxation of the shop. Its result is a start for the full search.

Each lot casts whole needs of one product, without a stop, as late as they and the lots behind it allow. So a move
changes only sequences, and times follow. Melt, dies, the crew and operators are priced, not limited. So are services,
and changes to a released plan. Overtime is left out.
"""
