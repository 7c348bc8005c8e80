"""Refuses every socket but the stand-in's. Run as a module, it is `qnn` behind that guard."""

import os
import signal
import socket
import sys


def guard(port, set_attribute=setattr):
    look_up, connect = socket.getaddrinfo, socket.socket.connect

    def check(address):
        if tuple(address[:2]) != ("127.0.0.1", port):
            raise OSError(f"the tests refuse {address}")

    def guarded_look_up(host, service, *arguments, **options):
        check((host, service))
        return look_up(host, service, *arguments, **options)

    def guarded_connect(self, address):
        check(address)
        return connect(self, address)

    set_attribute(socket, "getaddrinfo", guarded_look_up)
    set_attribute(socket.socket, "connect", guarded_connect)


if __name__ == "__main__":
    port, dying_at, *arguments = sys.argv[1:]
    guard(int(port))

    from qnn_qiskit.backends.ibm import dispatch
    from qnn_qiskit.cli.main import main
    from qnn_qiskit.training.folder import RunFolder

    def die(*arguments, **options):
        os.kill(os.getpid(), signal.SIGKILL)

    dispatch.MINUTE = 0.05
    places = {
        "submitting": (dispatch, "Sampler"),
        "saving counts": (dispatch, "write_atomically"),
        "saving the step": (RunFolder, "save"),
    }
    if dying_at in places:
        setattr(*places[dying_at], die)
    main(arguments)
