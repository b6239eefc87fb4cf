"""An assembly: the tolerance of each machining step, for least cost with scrap (Choi and Lee 2001)."""
