import time


def eventually(condition, seconds=180):
    """Wait for what another thread or process is to bring about."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.1)
