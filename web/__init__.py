"""The planning board and the floor page."""
