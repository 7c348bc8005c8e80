"""The one way to call IBM's client. A call gets a time limit, and loses any trace of the key."""

import logging
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService
from qiskit_ibm_runtime.accounts import AccountNotFoundError

from qnn_qiskit.backends.ibm.credentials import WHERE_TO_GET_ONE, Credentials
from qnn_qiskit.errors import InputError, RunStopped

#: The time limit of a call, since the client's reads have none.
CALL_SECONDS = 180.0
THREAD_NAME = "qnn-ibm-call"

_INSTANCES_URL = "https://quantum.cloud.ibm.com/instances"
_CLIENT_LOGGERS = ("qiskit_ibm_runtime", "ibm-cloud-sdk-core", "urllib3")

T = TypeVar("T")


class CallFailed(RunStopped):
    """A call that may work if it is made again."""

    def __init__(self, message: str, status: int | None = None, outage: bool = False) -> None:
        super().__init__(message)
        #: The HTTP status, if IBM answered.
        self.status = status
        #: Whether the network or IBM is down or busy, which waiting mends.
        self.outage = outage


class CallHung(CallFailed):
    """The call is still under way somewhere, and may yet take effect."""


class KeyRefused(RunStopped):
    """IBM did not accept the API key."""


class Service:
    """A logged-in client of IBM's service. Every use of the client goes through `call`."""

    client: QiskitRuntimeService

    def __init__(self, source: str, token: str | None) -> None:
        self.source, self._token = source, token

    @classmethod
    def log_in(cls, credentials: Credentials, instance: str | None = None) -> "Service":
        """Log in to IBM.

        Args:
            instance: The instance that a resumed run began on, where its jobs are.

        Raises:
            InputError: If the credentials are missing or refused, or reach no instance.
            RunStopped: If IBM cannot be reached.
        """
        service = cls(credentials.source, credentials.token)
        arguments = {"instance": instance or credentials.instance, "name": credentials.account}
        if credentials.token:
            arguments |= {"token": credentials.token, "url": credentials.url}
        else:
            service._token = _saved_token(credentials.account)

        def connect() -> QiskitRuntimeService | None:
            try:
                return QiskitRuntimeService(**arguments)
            except AccountNotFoundError:
                return None

        try:
            client = service.call(connect)
        except (KeyRefused, CallFailed) as error:
            if isinstance(error, KeyRefused) or getattr(error, "status", None) in (400, 403):
                raise InputError(service._refusal()) from None
            if "No matching instances" in str(error):
                raise InputError(
                    f"The account in {credentials.source} has no instance, or none that its saved "
                    "region, plans and tags allow. Create one at "
                    f"{_INSTANCES_URL}. The Open plan is free."
                ) from None
            if "instance" in str(error) and "Unable to retrieve" not in str(error):
                raise InputError(
                    f"Check the instance in {credentials.source} against those at "
                    f"{_INSTANCES_URL}. {error}"
                ) from None
            raise RunStopped(f"Could not log in to IBM. Check the network. {error}") from None
        if client is None and credentials.account:
            raise InputError(
                f"The account that {credentials.source} names is not saved on this computer. "
                "Save it with QiskitRuntimeService.save_account, or give a token instead."
            )
        if client is None:
            raise InputError(
                "No IBM credentials were found. Copy credentials.example.toml to credentials.toml "
                "and fill it in, set QISKIT_IBM_TOKEN, or save a Qiskit account. "
                f"{WHERE_TO_GET_ONE}."
            )
        service.client, service._token = client, client.active_account()["token"]
        return service

    @classmethod
    def of(cls, backend: IBMBackend) -> "Service":
        """Wrap the client of a backend that the user has opened."""
        service = cls("the backend's service", backend.service.active_account()["token"])
        service.client = backend.service
        return service

    def instances(self) -> dict[str, dict[str, Any]]:
        """Return each instance's name, plan and pricing type, by its CRN."""
        return {instance["crn"]: instance for instance in self.call(self.client.instances)}

    def api(self, instance: str) -> Any:
        """Return the client's low-level interface for an instance.

        It serves where the client's public calls hide an error or never end. This also directs the
        client's later public calls to that instance.
        """
        self.client._get_or_create_cloud_client(instance)
        return self.client._active_api_client

    def call(self, function: Callable[[], T], seconds: float | None = None) -> T:
        """Call a function that uses the client, in a thread, and return its result.

        The client's errors, warnings and logs can all quote a server that quotes the key, so none
        of them gets out as it is. The error raised here has no cause attached.

        Raises:
            CallHung: If it has not returned after `seconds`, by default `CALL_SECONDS`.
            KeyRefused: If IBM answers 401.
            CallFailed: For any other error.
        """
        future: Future[T] = Future()

        def work() -> None:
            try:
                future.set_result(function())
            except BaseException as error:
                future.set_exception(error)

        silenced = logging.root.manager.disable
        logging.disable()
        try:
            with warnings.catch_warnings():
                for category in (UserWarning, RuntimeWarning):
                    warnings.simplefilter("ignore", category)
                threading.Thread(target=work, name=THREAD_NAME, daemon=True).start()
                wait([future], seconds or CALL_SECONDS)
        finally:
            if not future.done():
                _silence_abandoned_calls()
            logging.disable(silenced)
        if not future.done():
            raise CallHung("IBM did not answer in time.", outage=True)
        error = future.exception()
        if error is None:
            return future.result()
        status = _status_of(error)
        if status == 401:
            raise KeyRefused(f"{self._refusal()} Then run the same command again to resume.")
        if status:
            outage = status in (408, 429) or status >= 500
        else:
            # Every error of `requests` is an OSError.
            outage = any(isinstance(cause, OSError) for cause in _causes(error))
        raise CallFailed(self.redact(f"{type(error).__name__}: {error}"), status, outage)

    def redact(self, text: str) -> str:
        """Return the text as one short line, without the API key or any access token."""
        text = text.replace(self._token, "***") if self._token else text
        return " ".join(re.sub(r"(Bearer|apikey) \S+|eyJ[\w.-]{20,}", "***", text).split())[:400]

    def _refusal(self) -> str:
        return f"IBM refused the API key in {self.source}. {WHERE_TO_GET_ONE} and put it there."


def instance_of(backend: IBMBackend) -> str:
    """Return the CRN of the instance that a backend's jobs go to.

    The client's public `active_instance` changes with every listing.
    """
    return backend._instance


def _silence_abandoned_calls() -> None:
    """Mute the calls that hung or were interrupted, which may wake up later and log or warn."""
    warnings.filterwarnings("ignore", "Unable to retrieve IBM Cloud access token")
    for name in list(logging.root.manager.loggerDict):
        if name.startswith(_CLIENT_LOGGERS):
            logging.getLogger(name).addFilter(_not_from_a_call)


def _not_from_a_call(record: logging.LogRecord) -> bool:
    return record.threadName != THREAD_NAME


def _saved_token(name: str | None) -> str | None:
    """Return the API key of a saved Qiskit account, if there is one.

    It is read before logging in, so that it can be kept out of a failed login's message.
    """
    from qiskit_ibm_runtime.accounts import AccountManager

    try:
        return AccountManager.get(name=name).token
    except AccountNotFoundError:
        return None
    except Exception:
        pass
    raise InputError("Your saved Qiskit account cannot be read. Save it again.")


def _status_of(error: BaseException) -> int | None:
    """Return the HTTP status behind an error, which the client leaves deep among its causes."""
    for cause in _causes(error):
        for holder in (cause, getattr(cause, "response", None)):
            status = getattr(holder, "status_code", None)
            if isinstance(status, int) and status >= 400:
                return status
    return None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
