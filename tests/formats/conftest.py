import warnings

import pytest

from rwjax import InputError, InputWarning, read_network
from tests.scenarios import copy_of


@pytest.fixture(autouse=True)
def _unexpected_warnings_fail(request):
    with warnings.catch_warnings():
        if request.path.parent.name != "writing":
            warnings.simplefilter("error", InputWarning)
        yield


@pytest.fixture
def write(tmp_path):
    """Write text or bytes, exactly as given, to a file in the test's folder."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def case(tmp_path):
    return lambda name: copy_of(name, tmp_path)


@pytest.fixture
def weights_of():
    """Read a network, and give each linked pair's weight under its two ids, as "a-b"."""

    def weights_of(path, **options):
        network = read_network(path, **options)
        names = ("-".join(sorted(network.ids[end] for end in edge)) for edge in network.edges)
        return dict(zip(names, network.weights.tolist(), strict=True))

    return weights_of


@pytest.fixture
def refusal():
    """The message with which a network is refused."""

    def refusal(path, **options):
        with pytest.raises(InputError) as caught:
            read_network(path, **options)
        return str(caught.value)

    return refusal
