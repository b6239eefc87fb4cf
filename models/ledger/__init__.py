"""The past: where the logs, the exports and the released plan leave the plant tonight."""
