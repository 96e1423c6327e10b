"""Run the client t9ek80 until it has five pings, and print them with every address that it used."""

import builtins
import json
import os
import socket
import sys
import threading

used, pings, enough = set(), [], threading.Event()


def keep_to_loopback(event, arguments):
    if event in (
        "socket.connect",
        "socket.sendto",
        "socket.bind",
        "socket.getaddrinfo",
        "socket.gethostbyname",
    ):
        host = arguments[0] if event.startswith("socket.get") else arguments[1][0]
        if host not in ("127.0.0.1", "::1"):  # urllib3 binds ::1 as it is imported, to look for IPv6
            print(f"{event} {host}", file=sys.stderr, flush=True)
            os._exit(3)
        used.add((event, *arguments[1][:2]))


class LoopbackSocket(socket.socket):
    """It would listen on every interface."""

    def bind(self, address):
        super().bind((address[0].replace("0.0.0.0", "127.0.0.1"), address[1]))


def finish(prompt):
    enough.wait()
    print("\n" + json.dumps({"pings": pings[:5], "used": sorted(used)}), flush=True)
    os._exit(0)


if __name__ == "__main__":
    sys.addaudithook(keep_to_loopback)
    socket.socket, builtins.input = LoopbackSocket, finish
    threading.Thread.isAlive = threading.Thread.is_alive  # it was written for Python 3.8

    from t9ek80.t9ek80 import t9ek80

    class Client(t9ek80):
        def report(self, payload, *_):
            pings.append(payload)
            if len(pings) == 5:
                enough.set()

    Client(sys.argv).main()
