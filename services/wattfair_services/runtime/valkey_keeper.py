"""Keeps the embedded Valkey running for exactly as long as some process uses its folder.

Run as a script in that folder, with the server's socket and command as arguments. Each user holds a shared
lock on `users.lock`, which the kernel frees however the user ends. So no server outlives a killed user.
"""

import fcntl
import socket
import subprocess
import sys
import time
from contextlib import suppress
from typing import IO

USERS_LOCK = "users.lock"
KEEPER_LOCK = "keeper.lock"
SERVER_LOCK = "server.lock"
CHECK_SECONDS = 0.05
RESTART_PAUSE_SECONDS = 0.5


def try_lock(file: IO[bytes]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def ask(socket_path: str, command: bytes) -> bytes:
    """The start of the server's answer; empty if there is none."""
    with suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(1)
        connection.connect(socket_path)
        connection.sendall(command + b"\r\n")
        return connection.recv(64)
    return b""


def keep(socket_path: str, command: list[str]) -> None:
    with open(KEEPER_LOCK, "ab") as keeper, open(USERS_LOCK, "ab") as users, open(SERVER_LOCK, "ab") as only:
        if not try_lock(keeper):
            return
        # The server inherits this lock, so one whose keeper was killed is found and stopped first.
        while not try_lock(only):
            ask(socket_path, b"SHUTDOWN")
            time.sleep(CHECK_SECONDS)
        server = subprocess.Popen(command, pass_fds=[only.fileno()])
        while not try_lock(users):
            time.sleep(CHECK_SECONDS)
            if server.poll() is not None:
                time.sleep(RESTART_PAUSE_SECONDS)
                server = subprocess.Popen(command, pass_fds=[only.fileno()])
        server.terminate()
        server.wait()
        # First, so that a user who is waiting for the folder finds no keeper and starts one.
        keeper.close()


if __name__ == "__main__":
    keep(sys.argv[1], sys.argv[2:])
