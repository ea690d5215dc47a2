"""A Mosquitto broker on a free loopback port."""

import getpass
import os
import shutil
import socket
import subprocess

from tests.support.processes import eventually, free_ports


class Mosquitto:
    PROGRAM = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")

    def __init__(self, folder, settings):
        [self.port] = free_ports(1)
        self.url, self._file = f"mqtt://127.0.0.1:{self.port}", folder / f"mosquitto-{self.port}.conf"
        self._file.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )

    def __enter__(self):
        with self._file.with_suffix(".log").open("a") as log:
            self._process = subprocess.Popen([self.PROGRAM, "-c", self._file], stdout=log, stderr=log)
        eventually(lambda: self._answers() or self._process.poll() is not None)
        assert self._process.poll() is None, self._file.with_suffix(".log").read_text()
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def restart(self):
        self.__exit__()
        self.__enter__()

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


def password_file(path, **passwords):
    path.write_text("".join(f"{user}:{password}\n" for user, password in passwords.items()))
    subprocess.run(["mosquitto_passwd", "-U", path], check=True, capture_output=True)
    return path
