"""The whole plant against one cost: the foundry and the steps after it, planned in turn."""
