"""Finding the user's API key for IBM, and checking it without ever showing it."""

import os
import re
import stat
from dataclasses import dataclass, field
from pathlib import Path

from qnn_qiskit.errors import InputError, notice, suggestion
from qnn_qiskit.files.text import read_toml

DEFAULT_FILE = Path("credentials.toml")
WHERE_TO_GET_ONE = "Create an API key at https://quantum.cloud.ibm.com"

_KEYS = ("token", "instance", "url", "account")
# What other tools call those keys, for suggestions.
_SYNONYMS = {"key": "token", "apikey": "token", "api_key": "token", "crn": "instance"}
_LIKE_A_KEY = re.compile(r"[\w-]{40,}")
_PLACEHOLDER = re.compile(r"^$|^<.*>$|^\W+$|^x+$|^(paste|your|my)[-_ ]", re.IGNORECASE)


@dataclass(frozen=True)
class Credentials:
    """What logging in to IBM takes: an API key, or the name of a saved Qiskit account."""

    #: Where they came from, for messages.
    source: str
    token: str | None = field(default=None, repr=False)
    instance: str | None = None
    url: str | None = None
    #: The name of a saved Qiskit account. With no token either, the default account.
    account: str | None = None


def find_credentials(file: Path | None) -> Credentials:
    """Return the first credentials that exist.

    The order is the given file, `credentials.toml` in the working directory, the QISKIT_IBM_*
    environment variables, and the default saved Qiskit account.

    Raises:
        InputError: If the file or the variables hold no usable key.
    """
    if file is not None and _LIKE_A_KEY.fullmatch(file.name) and not file.exists():
        raise InputError("--credentials takes the name of a file that exists, not the API key.")
    if file is not None or DEFAULT_FILE.exists():
        return _from_file((file or DEFAULT_FILE).expanduser())
    if os.environ.get("QISKIT_IBM_TOKEN"):
        values = {key: os.environ.get(f"QISKIT_IBM_{key.upper()}", "") for key in _KEYS[:3]}
        return _checked("QISKIT_IBM_TOKEN", values)
    return Credentials("your saved Qiskit account")


def _from_file(path: Path) -> Credentials:
    """Read a credentials file, and refuse a key or a value that does not belong in one."""
    values = read_toml(path)
    if os.name == "posix" and path.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH):
        notice(f"Other users can read {path}. Protect it with: chmod 600 {path}")
    if values.pop("version", 1) != 1:
        raise InputError(f"{path} has a format version other than 1, the one this release reads.")
    # IBM's own examples have this line, and it is the only channel.
    if values.get("channel") in ("ibm_quantum_platform", "ibm_cloud"):
        del values["channel"]
    for key, value in values.items():
        if key not in _KEYS:
            # A long key may be the token itself, pasted in the wrong place.
            named = f" '{key}'" if len(key) < 16 else ""
            hint = suggestion(_SYNONYMS.get(key.lower(), key), _KEYS)
            raise InputError(
                f"{path} has an unknown key{named}.{hint} The keys are {', '.join(_KEYS)}."
            )
        if not isinstance(value, str):
            raise InputError(f"{path}: {key} must be text in quotes.")
    if "account" in values and "token" in values:
        raise InputError(f"{path}: give a token or an account, not both.")
    return _checked(str(path), values)


def _checked(source: str, values: dict[str, str]) -> Credentials:
    """Return these values as credentials, unless one is a placeholder or was copied badly."""
    token, instance, url, account = (values.get(key, "").strip() or None for key in _KEYS)
    if account is None and _PLACEHOLDER.search(token or ""):
        raise InputError(
            f"{source} holds no API key, or only a placeholder. "
            f"{WHERE_TO_GET_ONE} and put it there."
        )
    if token and not re.fullmatch(r"[!-~]+", token):
        raise InputError(
            f"The API key in {source} holds a space or an odd character. Copy it again."
        )
    if instance and re.fullmatch("<.*>", instance):
        raise InputError(f"The instance in {source} is a placeholder. Give its CRN, or remove it.")
    return Credentials(source, token, instance, url, account)
