"""The methods of Park and Yang (2011) as they were published, for comparison."""
