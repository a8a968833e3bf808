"""Keeps a run's progress and logs in every process, and writes its folder in process 0."""

import shutil
import time
import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from rwjax.config.changes import differences, in_words
from rwjax.config.loading import CONFIG, config_text
from rwjax.config.sections import Config
from rwjax.errors import InputError, InputWarning
from rwjax.files import write_text
from rwjax.models.policy import Policy, write_policy
from rwjax.runs import hosts
from rwjax.runs.plan import check_not_shortened
from rwjax.runs.records import checkpoints, folder
from rwjax.runs.records.checkpoints import Progress, save_checkpoint
from rwjax.runs.records.folder import INITIAL_POLICY, POLICY, stored_config
from rwjax.runs.records.logs import Logs, append_lines, read_logs, trim_lines
from rwjax.runs.records.tensorboard import TensorBoard
from rwjax.storage import is_whole

_LEFT_BY_A_KILL = (
    f".partial-*-{CONFIG}",
    f".partial-*-{folder.RANKING}",
    f".lock-{INITIAL_POLICY}",
    f"{folder.CHECKPOINTS}/.lock-*",
)


class Recorder:
    """Saves each chunk in a thread, while the next one trains. Leaving it waits for that."""

    config: Config  # once it is open

    def __init__(self, run: Path | None) -> None:
        self.run, self.progress, self.logs = run, Progress(), Logs()
        self.stopped_by: str | None = None
        self._started = time.monotonic()
        self._stack = ExitStack()
        self._is_new = False
        self._board: TensorBoard | None = None
        self._writer = ThreadPoolExecutor(1)
        self._saving: Future[None] | None = None

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        with self._stack, self._writer:
            self._wait()
            is_refused = isinstance(error, InputError) and not self.logs.metrics
            if self.run and self._is_new and is_refused:
                # It was refused before it trained, so the corrected command may use the folder.
                for name in (INITIAL_POLICY, folder.TENSORBOARD):
                    shutil.rmtree(self.run / name, ignore_errors=True)
                (self.run / CONFIG).unlink(missing_ok=True)

    def open(self, config: Config, resume: bool, pool_digest: str, start: Policy | None) -> None:
        """Claim the folder, and read where to go on from and what was logged so far."""
        self.config = config
        if self.run:
            self.progress, self.logs = self._open(self.run, resume, pool_digest, start)
        self._started -= self.progress.seconds

    def add(self, logs: Logs) -> None:
        """Give a chunk's lines their time, and start to save it once the one before is saved."""
        self.progress.seconds = round(time.monotonic() - self._started, 3)
        for line in logs.metrics:
            line["seconds"] = self.progress.seconds
        self.progress.log_lines += len(logs.metrics)
        self.progress.update_lines += len(logs.updates)
        self.logs.extend(logs)
        if self.run:
            self._start_saving(self.run, logs)

    @hosts.in_leader
    def wait(self) -> None:
        """If saving has failed, every process hears of it."""
        self._wait()

    def _wait(self) -> None:
        saving, self._saving = self._saving, None
        if saving:
            saving.result()

    @hosts.in_leader
    def _open(
        self, run: Path, resume: bool, pool_digest: str, start: Policy | None
    ) -> tuple[Progress, Logs]:
        """Every refusal comes before the first change to an old run."""
        with folder.writing_to(run):
            run.mkdir(parents=True, exist_ok=True)
            self._stack.enter_context(folder.claimed(run))
            if folder.check_folder(run, resume):
                progress = self._reopen(run, pool_digest)
            else:
                progress, self._is_new = Progress(pool_digest=pool_digest), True
                write_text(run / CONFIG, config_text(self.config))
            if start is not None and not is_whole(run / INITIAL_POLICY):
                write_policy(start, run / INITIAL_POLICY)
            for pattern in _LEFT_BY_A_KILL:
                for file in run.glob(pattern):
                    file.unlink()
            logs = read_logs(run)
            if self.config.logging.tensorboard:
                self._board = TensorBoard(run, progress.seconds)
                self._stack.callback(self._board.close)
                self._board.write(logs)
        return progress, logs

    @hosts.in_leader
    def _start_saving(self, run: Path, logs: Logs) -> None:
        self._wait()
        self._saving = self._writer.submit(self._save, run, self.progress.snapshot(), logs)

    def _save(self, run: Path, progress: Progress, logs: Logs) -> None:
        with folder.writing_to(run):
            append_lines(run / folder.METRICS_FILE, logs.metrics)
            append_lines(run / folder.UPDATES_FILE, logs.updates)
            save_checkpoint(run, progress, self.config.logging.keep_checkpoints)
            if self._board:
                self._board.write(logs)

    def _reopen(self, run: Path, pool_digest: str) -> Progress:
        if unknown := folder.check_same_experiment(run, self.config):
            message = f"{run} did not record these values, so they cannot be checked"
            warnings.warn(f"{message}: {in_words(unknown)}", InputWarning, stacklevel=2)
        config = folder.resumed_config(run, self.config)
        progress = checkpoints.latest_checkpoint(run) or self._from_the_start(run, pool_digest)
        if progress.pool_digest != pool_digest:
            raise InputError(f"cannot resume {run}: the training districts have changed")
        check_not_shortened(config, progress)
        if differences(stored_config(run), config):
            checkpoints.upgrade_checkpoints(run)
            write_text(run / CONFIG, config_text(config))
        progress.log_lines = trim_lines(run / folder.METRICS_FILE, progress.log_lines)
        progress.update_lines = trim_lines(run / folder.UPDATES_FILE, progress.update_lines)
        return progress

    def _from_the_start(self, run: Path, pool_digest: str) -> Progress:
        if (run / POLICY).exists():
            raise InputError(
                f"{run} is finished, but has no sound checkpoint. Its policy is untouched: "
                "to train again, choose another --out"
            )
        if (run / folder.METRICS_FILE).exists():
            message = "there is no sound checkpoint; starting again"
            warnings.warn(message, InputWarning, stacklevel=2)
        return Progress(pool_digest=pool_digest)
