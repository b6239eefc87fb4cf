"""Night after night: what really happened, what that leaves short, and the least change that makes up for it."""
