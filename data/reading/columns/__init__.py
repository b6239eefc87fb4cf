"""What the columns of a sheet mean.

`headers` proposes readings, `evidence` tests them against the data, and `choice` takes one or stops. `unread` accounts
for each column that is left over, and `cells` types those that are read.
"""
