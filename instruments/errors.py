"""The errors of a bench. Each message is written for the engineer who runs it."""


class BenchError(Exception):
    """Base class for failures of work on the bench."""


class LinkError(BenchError):
    """An instrument did not answer, or its answer made no sense."""


class WrongInstrumentError(BenchError):
    """The instrument at an address is not the configured model, or uses another command set."""


class InstrumentError(BenchError):
    """An instrument refused a command or did not obey it."""


class InstrumentResetError(InstrumentError):
    """An instrument lost its settings, as by `*RST` or a power cycle, so its readings are void."""


class ProtectionTripError(BenchError):
    """The tracer protected itself by turning off."""


class ContactError(BenchError):
    """A contactor did not follow its drive, or moved uncommanded. The bench is latched."""


class PowerCutError(BenchError):
    """A power cut released the drives, on a bench that may come back by itself."""


class InterlockError(BenchError):
    """The rig refused a move that would be unsafe."""


class LatchedError(InterlockError):
    """The bench is latched, and closes nothing until it is reset."""


class LockedOutError(InterlockError):
    """A string is locked out, and is not switched in until it is released."""


class StateUnknownError(BenchError):
    """The safe state could not be confirmed."""
