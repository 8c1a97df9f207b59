"""A TCP relay on loopback whose connections can go silent, as those of a vanished pod do."""

import selectors
import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, port, host="127.0.0.1"):
        self.target = port
        self.listener = socket.create_server((host, 0))
        self.port = self.listener.getsockname()[1]
        self.peers, self.silent, self.running = {}, set(), True
        self.thread = threading.Thread(target=self._run)
        self.thread.start()

    def vanish(self):
        """Open connections swallow everything from now on; new ones work."""
        self.silent = set(self.peers)

    def _run(self):
        with selectors.DefaultSelector() as selector:
            selector.register(self.listener, selectors.EVENT_READ)
            while self.running:
                for key, _ in selector.select(0.05):
                    if key.fileobj is self.listener:
                        near = self.listener.accept()[0]
                        far = socket.create_connection(("127.0.0.1", self.target))
                        self.peers |= {near: far, far: near}
                        for end in (near, far):
                            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                            selector.register(end, selectors.EVENT_READ)
                    elif not self._pass_on(key.fileobj):
                        selector.unregister(key.fileobj)

    def _pass_on(self, end):
        with suppress(OSError):
            data = end.recv(1 << 16)
            if end not in self.silent:
                self.peers[end].sendall(data) if data else self.peers[end].shutdown(socket.SHUT_WR)
            return bool(data)
        return False

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.running = False
        self.thread.join()
        for end in (self.listener, *self.peers):
            end.close()
