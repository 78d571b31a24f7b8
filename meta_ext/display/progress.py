"""The consoles of the tables and the progress bars."""

from rich.console import Console


class PatientConsole(Console):
    """Falls silent if nobody reads its stream any more."""

    def on_broken_pipe(self) -> None:
        """Go on with the work, where rich would exit."""
        self.quiet = True


class ProgressConsole(PatientConsole):
    """Shows progress on the error stream."""

    def __init__(self, quiet: bool) -> None:
        super().__init__(stderr=True, quiet=quiet)
