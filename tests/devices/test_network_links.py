"""A serial port on a terminal server, and a system that refuses keep-alives."""

import errno
import socket
import threading
from contextlib import closing
from types import SimpleNamespace

import pytest
import serial
from serial import rfc2217

from acquisition.sources.links import Address

EVERY_BYTE = bytes(range(256)) * 4


def read_all(link, size):
    data = b""
    while len(data) < size:
        data += link.read()
    return data


@pytest.mark.slow
def test_a_port_on_a_terminal_server_opens_at_its_baud_rate():
    port = serial.serial_for_url("loop://")

    def serve(server):
        with server.accept()[0] as connection:
            manager = rfc2217.PortManager(port, SimpleNamespace(write=connection.sendall))
            while (data := connection.recv(4096)) and b"!" not in (said := b"".join(manager.filter(data))):
                if b"?" in said:
                    connection.sendall(b"".join(manager.escape(EVERY_BYTE)))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, args=(server,), daemon=True).start()
        with closing(Address(f"rfc2217://127.0.0.1:{server.getsockname()[1]}", 250_000).open()) as link:
            link.send_break()
            link.write(b"?")
            assert (read_all(link, len(EVERY_BYTE)), port.baudrate) == (EVERY_BYTE, 250_000)
            link.write(b"!")
            with pytest.raises(OSError):  # which has it opened again
                read_all(link, 1)


def test_a_refused_keep_alive_does_not_keep_the_link_down(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOPROTOOPT, "Protocol not available")

    with socket.create_server(("127.0.0.1", 0)) as server:
        monkeypatch.setattr(socket.socket, "setsockopt", refuse)
        link = Address(f"socket://127.0.0.1:{server.getsockname()[1]}", 9600).open()
        with closing(link), server.accept()[0] as connection:
            connection.sendall(EVERY_BYTE)
            assert read_all(link, len(EVERY_BYTE)) == EVERY_BYTE
