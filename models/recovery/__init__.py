"""Night after night: the least change to the released plan that makes up for what has happened."""
