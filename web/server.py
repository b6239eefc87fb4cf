"""The board's web server, in a thread of its own."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from meltplan.data.drafts import board_folder, one_board
from meltplan.web.app import create_app
from meltplan.web.editor import Editor
from meltplan.web.guard import Access

STOP_SECONDS = 5


@contextmanager
def serving(editor: Editor, access: Access, listener: socket.socket) -> Iterator[str]:
    """Serve on a socket that is listening. Yields the board's address."""
    host = socket.gethostname() if access.host in ("0.0.0.0", "::", "") else access.host
    url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
    options = {"lifespan": "off", "ws": "none", "proxy_headers": False, "timeout_graceful_shutdown": STOP_SECONDS}
    config = uvicorn.Config(create_app(editor, access), log_config=None, access_log=False, **options)  # type: ignore[arg-type]
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    with one_board(board_folder(editor.source.store, editor.source.plant), url):
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(2 * STOP_SECONDS)
