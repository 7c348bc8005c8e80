import numpy as np
import pytest
import scipy.io


@pytest.fixture
def save(tmp_path):
    """Writes text, bytes, an array or a dictionary of arrays, and gives the source."""

    def write(content, name="data.txt"):
        path = tmp_path / name
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        elif path.suffix == ".mat":
            scipy.io.savemat(path, content, do_compression=True)
        elif path.suffix == ".npz":
            np.savez_compressed(path, **content)
        else:
            np.save(path, content)
        return str(path)

    return write
