"""Writes a run's folder as it trains. Only process 0 does."""

import copy
import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from rwjax.config.loading import CONFIG, config_text, differences
from rwjax.config.run_folder import INITIAL_POLICY, POLICY, stored_config
from rwjax.config.sections import Config
from rwjax.errors import InputError, InputWarning
from rwjax.files import write_text
from rwjax.models.policy import Policy, write_policy
from rwjax.runs.plan import check_not_shortened
from rwjax.runs.records import checkpoints, folder
from rwjax.runs.records.checkpoints import Progress, save_checkpoint
from rwjax.runs.records.logs import Logs, append_lines, read_logs, trim_lines
from rwjax.runs.records.tensorboard import TensorBoard


class Recorder:
    """Saves each chunk in a thread, while the next one trains. Leaving `stack` waits for it."""

    def __init__(self, config: Config, run: Path, stack: ExitStack) -> None:
        self._config, self._run, self._stack = config, run, stack
        self._board: TensorBoard | None = None
        self._writer = ThreadPoolExecutor(1)
        self._saving: Future[None] | None = None

    def open(self, resume: bool, pool_digest: str, start: Policy | None) -> tuple[Progress, Logs]:
        """Claim the folder, and return where to go on from and what was logged so far.

        Every refusal comes before the first change to an old run.
        """
        run = self._run
        with folder.writing_to(run):
            run.mkdir(parents=True, exist_ok=True)
            self._stack.enter_context(folder.claimed(run))
            if folder.check_folder(run, resume):
                progress = self._reopen(pool_digest)
            else:
                progress = Progress(pool_digest=pool_digest)
                write_text(run / CONFIG, config_text(self._config))
            if start is not None and not (run / INITIAL_POLICY).exists():
                write_policy(start, run / INITIAL_POLICY)
            for name in (CONFIG, folder.RANKING):
                for half_written in run.glob(f".partial-*-{name}"):
                    half_written.unlink()
            logs = read_logs(run)
            if self._config.logging.tensorboard:
                self._board = TensorBoard(run, progress.seconds)
                self._stack.callback(self._board.close)
                self._board.write(logs)
        self._stack.enter_context(self._writer)
        return progress, logs

    def record(self, progress: Progress, logs: Logs) -> None:
        """Start to save a chunk, once the one before it is saved."""
        self.wait()
        self._saving = self._writer.submit(self._save, copy.deepcopy(progress), logs)

    def wait(self) -> None:
        if self._saving:
            self._saving.result()

    def _save(self, progress: Progress, logs: Logs) -> None:
        with folder.writing_to(self._run):
            append_lines(self._run / folder.METRICS_FILE, logs.metrics)
            append_lines(self._run / folder.UPDATES_FILE, logs.updates)
            save_checkpoint(self._run, progress, self._config.logging.keep_checkpoints)
            if self._board:
                self._board.write(logs)

    def _reopen(self, pool_digest: str) -> Progress:
        run = self._run
        config = folder.resumed_config(run, self._config)
        progress = checkpoints.latest_checkpoint(run) or self._from_the_start(pool_digest)
        if progress.pool_digest != pool_digest:
            raise InputError(f"cannot resume {run}: the training districts have changed")
        check_not_shortened(config, progress)
        if differences(stored_config(run), config):
            checkpoints.upgrade_checkpoints(run)
            write_text(run / CONFIG, config_text(config))
        progress.log_lines = trim_lines(run / folder.METRICS_FILE, progress.log_lines)
        progress.update_lines = trim_lines(run / folder.UPDATES_FILE, progress.update_lines)
        return progress

    def _from_the_start(self, pool_digest: str) -> Progress:
        if (self._run / POLICY).exists():
            raise InputError(
                f"{self._run} is finished, but has no sound checkpoint. Its policy is untouched: "
                "to train again, choose another --out"
            )
        if (self._run / folder.METRICS_FILE).exists():
            message = "there is no sound checkpoint; starting again"
            warnings.warn(message, InputWarning, stacklevel=2)
        return Progress(pool_digest=pool_digest)
