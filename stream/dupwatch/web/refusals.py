"""Defines the limits of the HTTP interface, and the error that refuses a request."""

MOST_BODY_BYTES = 8_000_000
MOST_POSTS = 10_000  # in one request
MOST_WAITING_POSTS = 20_000
MOST_WAITING_BYTES = 64_000_000
# A check waits for its turn, and then for a Redis that is away. Any other request waits for as long as both.
QUEUE_SECONDS = 2.0
PATIENCE_SECONDS = 2.5
ANSWER_SECONDS = QUEUE_SECONDS + PATIENCE_SECONDS


class RefusedError(Exception):
    """A request is refused, with an HTTP status and the cause."""

    def __init__(self, status: int, cause: str, **headers: str) -> None:
        super().__init__(cause)
        self.status = status
        self.headers = {name.replace("_", "-"): value for name, value in headers.items()}
