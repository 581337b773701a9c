"""Keeps track of which requests a Modbus unit may still answer.

An RTU reply does not say which registers it holds, so a late one looks like the answer to any
reading of the same shape: the same function and size. No wait proves that it will not come. But a
unit answers in order. So once it has answered a marker, which is a harmless reading of another
shape, it has answered or forgotten everything that was sent before.
"""

import time

from instruments.modbus.messages import Function, Reply, Request

MARKER_KINDS = 3
# How many replies to requests that we did not see are allowed for: at the start on an RTU line, as
# an earlier process may have left some, and after any such reply. Chosen by judgement.
_UNKNOWN_REPLIES = 3
# For this many seconds after a timeout, a reply is not even trusted to come in order. Chosen by
# judgement.
_OVERDUE_SECONDS = 60.0


class Backlog:
    """The requests that one unit may still answer, oldest first.

    Attributes:
        marker_kind: Which of the markers to try. Some devices ignore what they do not know.
        has_answered_marker: Whether the unit is known not to ignore them all.
    """

    def __init__(self, is_rtu: bool) -> None:
        self.marker_kind = 0
        self.has_answered_marker = False
        self._requests: list[Request] = []
        self._unknown_replies = _UNKNOWN_REPLIES if is_rtu else 0
        self._markers: set[Request] = set()
        self._overdue_until: dict[bytes, float] = {}

    def __contains__(self, request: Request) -> bool:
        return request in self._requests

    @property
    def is_clear(self) -> bool:
        """Whether no reply can still come, so that the last one answered the last request."""
        return not (self._requests or self._unknown_replies)

    def note_sent(self, request: Request) -> None:
        """Add a request. Call it before sending, as a send that fails may still get through."""
        self._requests.append(request)

    def note_reply(self, reply: Reply) -> None:
        """Strike off the oldest request that a reply fits, and all before it."""
        if not reply.is_final:
            return
        if any(reply.fits(marker) and marker in self for marker in self._markers):
            self.has_answered_marker = True
        if self._unknown_replies:
            self._unknown_replies -= 1
            return
        for index, request in enumerate(self._requests):
            if reply.fits(request):
                del self._requests[: index + 1]
                return
        if reply.transaction is None:
            self._unknown_replies = _UNKNOWN_REPLIES

    def note_timeout(self, request: Request) -> None:
        """Record that a request was not answered in time."""
        self._overdue_until[request.shape] = time.monotonic() + _OVERDUE_SECONDS

    def is_overdue(self, request: Request) -> bool:
        """Return whether a request of this shape has timed out lately."""
        return time.monotonic() < self._overdue_until.get(request.shape, 0.0)

    def clear_on_trust(self, request: Request) -> bool:
        """Clear the list of a unit that answers this reading, but has ignored every marker.

        Return False, and keep the list, if the unit may only be working through a queue.
        """
        is_queued = sum(sent.shape == request.shape for sent in self._requests) > 1
        if self.has_answered_marker or (is_queued and self.is_overdue(request)):
            return False
        self._requests.clear()
        self._unknown_replies = 0
        return True

    def next_to_send(self, request: Request) -> Request:
        """Return the reading itself or its marker: the one whose reply would strike off more."""
        return max(request, self.marker_for(request), key=self._first_of_shape)

    def marker_for(self, request: Request) -> Request:
        """Return a reading whose reply cannot be taken for this one's. A refusal will do."""
        function, address = request.function, request.address
        if function.reads_bits:
            other = Function.DISCRETE_INPUT if function is Function.COIL else Function.COIL
            further = Request(Function.HOLDING_REGISTER, 0), Request(Function.INPUT_REGISTER, 0)
        else:
            is_input = function is Function.INPUT_REGISTER
            other = Function.HOLDING_REGISTER if is_input else Function.INPUT_REGISTER
            resized = Request(function, address, 2 if request.count == 1 else 1)
            further = resized, Request(Function.COIL, 0)
        marker = (Request(other, address), *further)[self.marker_kind % MARKER_KINDS]
        self._markers.add(marker)
        return marker

    def _first_of_shape(self, request: Request) -> int:
        shape = request.shape
        places = (index for index, sent in enumerate(self._requests) if sent.shape == shape)
        return next(places, len(self._requests))
