"""The rules of the stations, compiled: when each batch can be worked, and what that costs."""
