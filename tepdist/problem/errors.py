"""Faults that a user can mend."""


class InputError(ValueError):
    """Bad input. Each fault names its file, place and cause; the command line prints them and exits 2."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)
