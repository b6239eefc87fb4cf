"""The mathematics. Nothing here reads a file or knows of Prefect."""
