"""The machining shop: four studies, and the links that join them to the casting plan."""
