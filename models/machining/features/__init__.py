"""A milled part: the order and approach of its features that take least time (Seo and Choi 2001)."""
