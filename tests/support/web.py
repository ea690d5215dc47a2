"""Plain HTTP to a server that a test has started."""

import http.client
from contextlib import closing


def fetch(port, path, body=None, **headers):
    """Return the status and the text. With a body it is a POST."""
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()
