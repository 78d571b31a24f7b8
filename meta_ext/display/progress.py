"""The console of the progress bars."""

from rich.console import Console


class ProgressConsole(Console):
    """Shows progress on the error stream, and falls silent if nobody reads that any more."""

    def __init__(self, quiet: bool) -> None:
        super().__init__(stderr=True, quiet=quiet)

    def on_broken_pipe(self) -> None:
        """Go on with the work, where rich would exit."""
        self.quiet = True
