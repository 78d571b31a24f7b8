"""The command `meta-ext report`."""

from pathlib import Path

from meta_ext.database import Folder
from meta_ext.limits import checked
from meta_ext.study.commands.run_study import known_label
from meta_ext.study.reporting.report import Report
from meta_ext.study.storage.study_file import open_store


def report(
    folder: Folder,
    *,
    write: bool = True,
    verbose: bool = False,
    tolerance: float | None = None,
    reference: str | None = None,
) -> Report:
    """Return the report on a study's folder, finished or not.

    :param folder: The study's folder.
    :param write: Rebuild the page, and export the tables as CSV, Markdown and LaTeX, the figures
        as PDF and the runs for IOHanalyzer.
    :param verbose: Print the tables and the verdict.
    :param tolerance: The gap within which a run succeeds, for this report alone.
    :param reference: The label that the paper's table tests against, for this report alone.
    :returns: The `Report`.
    :raises StudyError: If the folder holds no study that this version can read.

    >>> from meta_ext.study import compare
    >>> runs = compare(["SFA", "DE"], "spring", runs=2, evals=100, out="study")
    >>> report("study").verdict
    'No algorithm is ahead: there are too few runs to tell them apart.'
    """
    view = checked(tolerance=tolerance)
    with open_store(Path(folder)) as store:
        if reference is not None:
            view["reference"] = known_label("reference", reference, store.entries("algorithm"))
        result = Report.of(store, **view)
    if write:
        result.write(folder, export=True)
    if verbose:
        result.show()
    return result
