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
    """A contactor did not reach the position that was commanded."""


class InterlockError(BenchError):
    """The rig refused a move that would be unsafe."""


class StateUnknownError(BenchError):
    """The safe state could not be confirmed."""
