"""Which addresses are one instrument, and the lock on a system that gives it little.

No link is opened, and every name is looked up in a table of this file.
"""

import errno
import os
import socket
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest
import pyvisa
from filelock import FileLock

from bench.control import addresses, lock, named_lock
from bench.control.lock import BenchHeldError, bench_lock, is_locked

HOSTS = {"load.example": "192.0.2.10", "daq.example": "192.0.2.11", "192.000.002.010": "192.0.2.8"}
LOAD = "TCPIP0::192.0.2.10::5025::SOCKET"
USB = "USB0::0x05E6::0x2450::AB123::INSTR"


@pytest.fixture(autouse=True)
def names(monkeypatch, tmp_path):
    def getaddrinfo(host, *arguments, **keywords):
        return [(0, 0, 0, "", (HOSTS.get(host.lower().rstrip("."), host), 0))]

    def resource_info(alias):
        return SimpleNamespace(resource_name={"MyLoad": LOAD}[alias])

    manager = SimpleNamespace(resource_info=resource_info)
    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda library: manager)
    # Two runs of these tests on one computer must not lock each other out.
    key = named_lock._key
    monkeypatch.setattr(named_lock, "_key", lambda name: key(f"{tmp_path} {name}"))
    monkeypatch.setattr(lock, "_ACQUIRE_SECONDS", 0)


def excludes(folder, first, second, warn=pytest.fail):
    for name in "ab":
        (folder / name).mkdir(exist_ok=True)
    with bench_lock(folder / "a", [first], "first", warn):
        try:
            with bench_lock(folder / "b", [second], "second", warn):
                return False
        except BenchHeldError:
            return True


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (LOAD, "tcpip::192.0.2.10::05025::socket"),
        (LOAD, "TCPIP0::192.000.002.010::5025::SOCKET"),
        (LOAD, "TCPIP0::Load.Example.::5025::SOCKET"),
        (LOAD, "TCPIP::load.example::INSTR"),
        (LOAD, "TCPIP0::192.0.2.10::hislip0,4880::INSTR"),
        (LOAD, "ASRLsocket://load.example:5025::INSTR"),
        (LOAD, "MyLoad"),
        ("TCPIP::192.0.2.10", "TCPIP0::192.0.2.10::hislip0::INSTR"),
        ("TCPIP::192.0.2.10::gpib0,5::INSTR", "TCPIP0::load.example::GPIB,05"),
        ("ASRL1::INSTR", "COM1"),
        ("ASRL01", "ASRLcom1::INSTR"),
        ("ASRL1::INSTR", "ASRL/dev/ttyS0::INSTR"),
        ("GPIB::5", "gpib0::05::instr"),
        (USB, "USB::1510::9296::ab123::0::INSTR"),
    ],
)
def test_two_spellings_of_one_instrument_exclude_each_other(tmp_path, first, second):
    assert excludes(tmp_path, first, second) and excludes(tmp_path, second, first)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (LOAD, "TCPIP0::192.0.2.10::5026::SOCKET"),
        (LOAD, "TCPIP0::daq.example::INSTR"),
        (LOAD, "TCPIP0::192.0.2.10::hislip0,50001::INSTR"),
        ("TCPIP::192.0.2.10,50001::INSTR", "TCPIP::192.0.2.10,50002::INSTR"),
        ("TCPIP::192.0.2.10::gpib0,5::INSTR", "TCPIP::192.0.2.10::gpib0,6::INSTR"),
        ("ASRL1::INSTR", "COM10"),
        ("GPIB0::5::INSTR", "GPIB1::5::INSTR"),
        (USB, USB.replace("AB123", "AB124")),
    ],
)
def test_two_instruments_do_not(tmp_path, first, second):
    assert not excludes(tmp_path, first, second) and not excludes(tmp_path, second, first)


def test_a_link_to_a_serial_port_is_that_port(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    assert excludes(tmp_path, f"ASRL{tmp_path}/by-id::INSTR", f"ASRL{tmp_path}/ttyUSB0::INSTR")


def test_one_bench_may_reach_one_host_in_two_ways(tmp_path):
    with bench_lock(tmp_path, [LOAD, LOAD, "TCPIP::load.example::INSTR"], "safe", pytest.fail):
        assert is_locked(tmp_path)
    assert not is_locked(tmp_path)


def test_a_look_up_that_hangs_is_given_up_and_the_name_is_still_locked(tmp_path, monkeypatch):
    has_ended, warnings = threading.Event(), []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: has_ended.wait())
    monkeypatch.setattr(addresses, "_LOOK_UP_SECONDS", 0.3)
    try:
        assert excludes(tmp_path, "TCPIP::load.example", "TCPIP0::LOAD.example", warnings.append)
    finally:
        has_ended.set()
    assert "TCPIP::load.example could not be looked up" in warnings[0]


def test_an_earlier_release_and_this_one_exclude_each_other(tmp_path):
    earlier = FileLock(tmp_path / ".controller.lock", blocking=False)
    (tmp_path / ".controller").write_text("process 7")
    with earlier, pytest.raises(BenchHeldError, match="held by process 7"):
        assert is_locked(tmp_path)
        bench_lock(tmp_path, [], "safe").__enter__()
    with bench_lock(tmp_path, [], "safe"), pytest.raises(TimeoutError):
        earlier.acquire()


@pytest.mark.parametrize("code", [errno.EROFS, errno.ENOSPC, errno.EACCES])
def test_a_workspace_that_cannot_be_written_is_still_locked(tmp_path, monkeypatch, code):
    def refuse(*arguments, **keywords):
        raise OSError(code, os.strerror(code))

    warnings = []
    monkeypatch.setattr(os, "open", refuse)
    monkeypatch.setattr(Path, "write_text", refuse)
    with bench_lock(tmp_path, [], "first", warnings.append):
        assert is_locked(tmp_path) and os.strerror(code) in warnings[0]
        with pytest.raises(BenchHeldError, match=r"\(first in"):
            bench_lock(tmp_path, [], "second").__enter__()
    assert not is_locked(tmp_path)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_does_not_keep_the_lock(tmp_path):
    ours, workers = socket.socketpair()
    with ours, workers:
        with bench_lock(tmp_path, [LOAD], "script"):
            if not (worker := os.fork()):
                ours.close()
                workers.send(b"started")
                workers.recv(1)
                os._exit(0)
            ours.recv(7)
        with bench_lock(tmp_path, [LOAD], "safe"):
            pass
    os.waitpid(worker, 0)


def test_other_systems_lock_a_file_in_a_folder_that_all_users_share(tmp_path, monkeypatch):
    monkeypatch.setattr(named_lock, "_platform", lambda: "darwin")
    monkeypatch.setattr(named_lock, "_SHARED_FOLDER", tmp_path)
    assert excludes(tmp_path, LOAD, "TCPIP::load.example::INSTR")
    assert not excludes(tmp_path, LOAD, "TCPIP0::192.0.2.10::5026::SOCKET")
