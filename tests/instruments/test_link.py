import socket
import time

import pytest

from instruments import replies
from instruments.errors import LinkError
from tests.instruments.scripted import scripted


def test_a_late_reply_never_answers_the_next_query():
    def late(connection):
        time.sleep(0.4)
        connection.sendall(b"111\n")

    with scripted(("A?", late), ("B?", "222"), timeout=0.3) as link:
        with pytest.raises(LinkError, match=r"unit at TCPIP0.* A\?"):
            link.query("A?", replies.number)
        assert link.query("B?", replies.number) == 222


@pytest.mark.parametrize("reply", ["12.5A", "", "1.2.3", "nan", "\xff\xfe"])
def test_a_reply_of_the_wrong_form_fails_and_closes_the_session(reply):
    with scripted(("V?", reply)) as link:
        with pytest.raises(LinkError):
            link.query("V?", lambda text: replies.number(text, "V"))
        assert not link.is_open


def test_nagle_is_off_on_the_real_socket():
    with scripted(("A?", "1\r")) as link:
        assert link.query("A?", replies.number) == 1
        session = link._session
        connection = session.visalib.sessions[session.session].interface
        assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_messages_keep_their_distance():
    with scripted("A", "B", "C") as link:
        link.message_gap = 0.01
        for message in "ABC":
            link.write(message)
        assert link.clock.now() == pytest.approx(0.02)
