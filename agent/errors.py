"""Mistakes that a user can mend. Each message names the cause, and needs no traceback."""


class BearingwatchError(Exception):
    """The base of every error that is the input's fault and not the program's."""


class SettingsError(BearingwatchError):
    """The configuration is unreadable, incomplete or contradictory."""


class FrameError(BearingwatchError):
    """A frame is refused. `reason` is one of a few fixed words, fit to be a metric's label."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message

    def __str__(self) -> str:
        return self.message


class ModelError(BearingwatchError):
    """A model file is damaged, too new, or does not fit the sensor."""


class StorageError(BearingwatchError):
    """The state folder or its database cannot be used."""


class BrokerError(BearingwatchError):
    """The broker cannot be reached, or nobody answers through it."""


class RecordingError(BearingwatchError):
    """A recording, trend table or manifest is damaged or ambiguous."""


class TrainingError(BearingwatchError):
    """The runs cannot give the model or the experiment that was asked for."""
