"""A loopback proxy that makes a database seem further away. Prints its port.

usage: delay.py TARGET_PORT MS      (each round trip takes at least MS longer)
"""
import queue
import socket
import sys
import threading
import time

TARGET = ("127.0.0.1", int(sys.argv[1]))
DELAY = float(sys.argv[2]) / 1000


def receive(source: socket.socket, chunks: queue.SimpleQueue) -> None:
    try:
        while data := source.recv(1 << 18):
            chunks.put((time.monotonic() + DELAY, data))
    except OSError:
        pass
    chunks.put((0, b""))


def send_late(chunks: queue.SimpleQueue, sink: socket.socket) -> None:
    while (chunk := chunks.get())[1]:
        due, data = chunk
        if (wait := due - time.monotonic()) > 0:
            time.sleep(wait)
        sink.sendall(data)
    sink.shutdown(socket.SHUT_WR)


def send_at_once(source: socket.socket, sink: socket.socket) -> None:
    try:
        while data := source.recv(1 << 18):
            sink.sendall(data)
    except OSError:
        pass


with socket.create_server(("127.0.0.1", 0)) as listener:
    print(listener.getsockname()[1], flush=True)
    while True:
        client, _ = listener.accept()
        server = socket.create_connection(TARGET)
        for end in (client, server):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # The whole delay is put on the requests, which is the same to either end.
        requests: queue.SimpleQueue = queue.SimpleQueue()
        for work, args in ((receive, (client, requests)), (send_late, (requests, server)), (send_at_once, (server, client))):
            threading.Thread(target=work, args=args, daemon=True).start()
