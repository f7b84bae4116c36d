"""Refuses every connection that would leave this machine. Child processes of the tests load it too."""

import sys

LOOPBACK = ("127.0.0.1", "::1", "localhost", None, "")
refused = []


def check(event, arguments):
    if event == "socket.connect" and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if host not in LOOPBACK:
        refused.append(host)
        raise RuntimeError(f"The tests may reach loopback only, not {host}.")


sys.addaudithook(check)
