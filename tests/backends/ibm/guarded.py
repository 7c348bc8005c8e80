"""Refuses every socket but the stand-in's. Run as a module, it is `qnn` behind that guard."""

import os
import signal
import socket
import sys


def guard(port, set_attribute=setattr):
    def allow_only_the_stand_in(owner, name, address_of):
        original = getattr(owner, name)

        def guarded(*arguments, **options):
            if (address := address_of(arguments)) != ("127.0.0.1", port):
                raise OSError(f"the tests refuse {name} {address or ''}")
            return original(*arguments, **options)

        set_attribute(owner, name, guarded)

    allow_only_the_stand_in(socket, "getaddrinfo", lambda arguments: arguments[:2])
    for name in ("connect", "connect_ex"):
        allow_only_the_stand_in(socket.socket, name, lambda arguments: arguments[1])
    # Reaching the stand-in takes none of these.
    for name in ("gethostbyname", "gethostbyname_ex", "gethostbyaddr", "getnameinfo"):
        allow_only_the_stand_in(socket, name, lambda arguments: None)
    allow_only_the_stand_in(socket.socket, "sendto", lambda arguments: None)


if __name__ == "__main__":
    port, dying_at, *arguments = sys.argv[1:]
    guard(int(port))

    from qnn_qiskit.backends.devices import device
    from qnn_qiskit.backends.ibm import jobs, waits
    from qnn_qiskit.backends.ibm.store import Store
    from qnn_qiskit.cli.main import main
    from qnn_qiskit.storage.folder import RunFolder

    def die(*arguments, **options):
        os.kill(os.getpid(), signal.SIGKILL)

    waits.MINUTE, device.MOST_TRIES = 0.05, 1
    places = {
        "submitting": (jobs, "submit"),
        "saving counts": (Store, "save_counts"),
        "saving the step": (RunFolder, "save"),
    }
    if dying_at in places:
        setattr(*places[dying_at], die)
    main(arguments)
