"""What the columns of a sheet mean.

`headers` proposes readings, and `evidence` tests them against the data. `choice` and `readings` take one, or stop.
`unread` accounts for each column that is left over, `missing` for each that is lacking, and `cells` types those that
are read. `hints` has the words that they all look for.
"""
