"""What the columns of a sheet mean.

`headers` and `hints` propose readings, `evidence` tests them against the data, and `choice` takes one or stops.
`unread` tells what is missing or left over.
"""
