"""What can go wrong on the bench. Each message is written for the engineer."""


class BenchError(Exception):
    """The work failed."""


class LinkError(BenchError):
    """An instrument did not answer, or its answer made no sense."""


class WrongInstrumentError(BenchError):
    """The address leads to another model than the one configured."""


class InstrumentError(BenchError):
    """An instrument refused a command or did not obey it."""


class ProtectionTripError(BenchError):
    """The tracer protected itself by turning off."""


class ContactError(BenchError):
    """A contactor is not where it was sent."""


class InterlockError(BenchError):
    """The rig refused a move that would be unsafe."""


class StateUnknownError(BenchError):
    """The safe state could not be confirmed."""
