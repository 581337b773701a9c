"""Readings from a unit that loses and delays replies at random, with no sockets and no waiting."""

import random
from collections import Counter
from contextlib import suppress
from types import SimpleNamespace

import pytest

from instruments.instrument import Connection
from instruments.link.session import Address
from instruments.modbus.backlog import Backlog
from instruments.modbus.line import NoAnswerError
from instruments.modbus.link import ModbusLink
from instruments.modbus.messages import Function, Reply, Request

_LEFT_OVER = [Request(function, 99, n) for function in list(Function)[:4] for n in (1, 2)]
# The odds that 0, 1, 2 or all of the waiting replies come within one timeout.
_PACES = [[1, 8, 1, 0], [3, 3, 1, 1], [1, 1, 1, 6], [0, 1, 0, 0]]


class UnreliableLine:
    """Stands for `Line`. `sources` has the request that each reply was really for."""

    def __init__(self, rng, left_over):
        self.backlogs, self.settings = {1: Backlog(is_rtu=True)}, SimpleNamespace(is_rtu=True)
        self.sources = {}
        self._rng, self._waiting = rng, rng.choices(_LEFT_OVER, [1] * 6 + [6, 2], k=left_over)
        self._loss, self._pace = rng.choice([0, 0.1, 0.4]), rng.choice(_PACES)
        self._refused = rng.choice([(), (Function.COIL, Function.HOLDING_REGISTER)])

    def exchange(self, station, request):
        self.backlogs[1].note_sent(request)
        if self._rng.random() >= self._loss:
            self._waiting.append(request)
        (count,) = self._rng.choices([0, 1, 2, 99], self._pace)
        for _ in range(min(count, len(self._waiting))):
            source = self._waiting.pop(0)
            reply = Reply(1, source.shape + bytes(source.shape[1]))
            if source.function in self._refused:
                reply = Reply(1, bytes([source.function + 0x80, 2]))
            self.sources[id(reply)] = source, reply
            self.backlogs[1].note_reply(reply)
            if reply.fits(request):
                return reply
        self.backlogs[1].note_timeout(request)
        raise NoAnswerError("no answer")


def accepted_replies(left_over, seeds):
    """Count the accepted replies, by whether each was for the field that was asked."""
    link, counts = ModbusLink(Connection("mast", Address(""), None), None, False), Counter()
    for rng in map(random.Random, seeds):
        line = UnreliableLine(rng, left_over)
        for address in range(8):
            request = Request(Function.INPUT_REGISTER, address, rng.choice([1, 1, 1, 2]))
            with suppress(NoAnswerError):
                source, _ = line.sources[id(link._ask(line, request))]
                counts["right" if source == request else "wrong"] += 1
    return counts


@pytest.mark.parametrize("left_over", range(4))
def test_no_reply_lands_in_the_wrong_field_with_up_to_three_left_by_another_process(left_over):
    counts = accepted_replies(left_over, range(400))
    assert counts["wrong"] == 0 and counts["right"] > 400


def test_four_left_over_is_beyond_the_stated_limit():
    assert accepted_replies(4, range(400))["wrong"] > 0
