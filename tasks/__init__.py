"""Prefect tasks: thin, retryable wrappers that log and leave artifacts."""
