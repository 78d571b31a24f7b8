"""Has designs evaluated: gives each a folder, and tries one that fails again."""

from collections import Counter

from meta_ext.simulators.variables import Design
from meta_ext.solver.evaluators.base import Evaluator, Finished
from meta_ext.solver.records import Evaluation
from meta_ext.solver.store.design_folders import DesignFolders


class Retrying:
    """A design with all its `retries` is one evaluation, which ends as the last try does."""

    def __init__(self, evaluator: Evaluator, retries: int) -> None:
        self.evaluator, self._retries = evaluator, retries
        #: Without them, a program runs in temporary folders.
        self.folders: DesignFolders | None = None
        self.n_running = 0
        self._n_failures: Counter[Design] = Counter()

    def submit(self, design: Design) -> None:
        """Start to evaluate a design."""
        self.evaluator.submit(design, self.folders.new_folder() if self.folders else None)
        self.n_running += 1

    def finished(self) -> Finished:
        """Wait for the next evaluation to end."""
        while True:
            evaluation, folder = self.evaluator.finished()
            self.n_running -= 1
            if evaluation.error is None or evaluation.ends_run:
                break
            if self._n_failures[evaluation.design] >= self._retries:
                break
            self._n_failures[evaluation.design] += 1
            if self.folders and folder:
                self.folders.discard(folder)
            self.submit(evaluation.design)
        if self._n_failures:
            self._n_failures.pop(evaluation.design, None)
        return evaluation, folder

    def cancel(self) -> None:
        """Give up the designs that are running."""
        if self.n_running:
            self.evaluator.close()
            self.n_running = 0

    def repeat(self, design: Design) -> Evaluation:
        """Evaluate a design off the record, while no other runs."""
        self.submit(design)
        evaluation, folder = self.finished()
        if self.folders and folder:
            self.folders.discard(folder)
        return evaluation
