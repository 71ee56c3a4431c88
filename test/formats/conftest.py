import pytest

from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.reader import load_logs


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Writes text or bytes under a name, over what was there. One folder serves all, so Hypothesis can use it."""
    folder = tmp_path_factory.mktemp("files")

    def write(contents, name="log.csv"):
        (folder / name).write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return folder / name

    return write


@pytest.fixture(scope="session")
def read(save):
    """Reads text or bytes as a log, with these options."""
    return lambda contents, name="log.csv", **options: load_logs(save(contents, name), LogOptions(**options))
