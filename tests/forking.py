"""Worker processes that start in milliseconds, on Linux.

Each capture needs a new process, whose imports take half a second, and the tests make hundreds. So one process
makes the imports once, runs nothing else, and is forked for each worker. What a worker then does is unchanged.
The fixture ``unforked`` starts workers as a user's are started.
"""

import contextlib
import functools
import importlib
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from multiprocessing.connection import Connection
from pathlib import Path

from telmops.workers import child, pool

# What each kind of worker imports in any case. A script must find no more than that imported.
FOR_SCRIPTS = ("openseespy.opensees", "telmops.model.capture.run")
FOR_RUNS = ("openseespy.opensees", "telmops.engines.opensees.engine", "telmops.engines.compiled.measure")

_one_at_a_time = threading.Lock()


class Template:
    """The process that is forked. It ends when the tests do, since its socket then closes."""

    def __init__(self, modules):
        self._socket, far = socket.socketpair()
        with far:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", __file__, str(far.fileno()), *modules],
                stdin=subprocess.DEVNULL,
                pass_fds=[far.fileno()],
                env=os.environ | pool._QUIET | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                start_new_session=True,
            )
        self._connection = Connection(os.dup(self._socket.fileno()))

    def fork(self, streams):
        """Gives the ID of a new worker, whose standard input, output and error are these file descriptors."""
        with _one_at_a_time:
            self._connection.send((Path.cwd(), os.environ | pool._QUIET, list(map(str, sys.path))))
            socket.send_fds(self._socket, [b"."], streams)
            return self._connection.recv()

    def exit_code(self, pid):
        """None while it runs. Only its parent can know."""
        self._connection.send(pid)
        return self._connection.recv()


@functools.cache
def template(modules):
    return Template(modules)


class Forked:
    """As much of a ``subprocess.Popen`` as the pool uses."""

    def __init__(self, modules, log):
        with _one_at_a_time:
            self._template = template(modules)
        (its_input, requests), (replies, its_output) = os.pipe(), os.pipe()
        self.pid = self._template.fork([its_input, its_output, log.fileno()])
        os.close(its_input)
        os.close(its_output)
        self.stdin, self.stdout, self._code = os.fdopen(requests, "wb"), os.fdopen(replies, "rb"), None

    def _is_running(self):
        """The pool asks before every call, and the template is slow to answer while the cores are full."""
        import psutil  # here, since the template runs this file too

        with contextlib.suppress(psutil.Error):
            return psutil.Process(self.pid).status() in (psutil.STATUS_RUNNING, psutil.STATUS_SLEEPING)

    def poll(self):
        if self._code is None and self._is_running():
            return None
        with _one_at_a_time:
            if self._code is None:
                self._code = self._template.exit_code(self.pid)
        return self._code

    def wait(self):
        while self.poll() is None:
            time.sleep(0.002)
        return self._code

    def kill(self):
        if self.poll() is None:
            os.kill(self.pid, signal.SIGKILL)


def start(worker):
    """In place of ``Worker._start``."""
    return Forked(FOR_SCRIPTS if worker.owner else FOR_RUNS, worker._log)


def become_worker(streams, folder, environment, path):
    os.setsid()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:] = path
    importlib.invalidate_caches()
    child.serve()


def serve(descriptor, modules):
    """The template's side. A request is a worker's ID, or the surroundings for a new one."""
    for module in modules:
        importlib.import_module(module)
    channel, connection = socket.socket(fileno=descriptor), Connection(os.dup(descriptor))
    while True:
        try:
            request = connection.recv()
        except EOFError:
            os._exit(0)  # so that OpenSees prints no farewell
        if isinstance(request, int):
            has_ended, status = os.waitpid(request, os.WNOHANG)
            connection.send(os.waitstatus_to_exitcode(status) if has_ended else None)
            continue
        streams = socket.recv_fds(channel, 1, 3)[1]
        if (pid := os.fork()) == 0:
            channel.close()
            connection.close()
            become_worker(streams, *request)
        for stream in streams:
            os.close(stream)
        connection.send(pid)


if __name__ == "__main__":
    serve(int(sys.argv[1]), sys.argv[2:])
