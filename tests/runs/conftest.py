import contextlib
import io
from types import SimpleNamespace

import pytest

from rwjax.cli.main import main
from rwjax.training import ppo
from tests.tiny_runs import AS_SHIPPED, JOINT, command


@pytest.fixture(scope="session")
def joint_run(tmp_path_factory):
    """One member on one device, in one stage."""
    run = tmp_path_factory.mktemp("joint") / "run"
    assert main(command(run, JOINT)) == 0
    return run


@pytest.fixture(scope="session")
def shipped_run(tmp_path_factory):
    """The same with a model that encodes once, and no critic."""
    run = tmp_path_factory.mktemp("shipped") / "run"
    assert main(command(run, *AS_SHIPPED)) == 0
    return run


@pytest.fixture(scope="session")
def sweep(tmp_path_factory):
    """Eight members. The learning rate of the first four turns them NaN; 4 is `joint_run`."""
    run = tmp_path_factory.mktemp("sweep") / "run"
    swept = "sweep={ppo.learning_rate: [1e30, 3e-3], ppo.discount: [1.0, 0.8]}"
    out, err, traces, train = io.StringIO(), io.StringIO(), [], ppo.train
    with (
        pytest.MonkeyPatch.context() as patch,
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        patch.setattr(ppo, "train", lambda *given: traces.append(1) or train(*given))
        assert main(command(run, JOINT, "seeds=[0,1]", swept, "logging.tensorboard=true")) == 0
    return SimpleNamespace(run=run, out=out.getvalue(), err=err.getvalue(), traces=len(traces))
