"""The command `meta-ext report`."""

from pathlib import Path

from meta_ext.study.records import Folder
from meta_ext.study.reporting.report import Report
from meta_ext.study.storage.study_file import open_store


def report(folder: Folder, *, write: bool = True, verbose: bool = False) -> Report:
    """Return the report on a study's folder, finished or not.

    :param write: Rebuild the page, and export the tables as CSV, Markdown and LaTeX and the
        figures as PDF.
    :param verbose: Print the tables and the verdict.
    :raises StudyError: If the folder holds no study that this version can read.
    """
    with open_store(Path(folder)) as store:
        result = Report.of(store)
    if write:
        result.write(folder, export=True)
    if verbose:
        result.show()
    return result
