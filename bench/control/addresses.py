"""Works out which instrument a VISA address means, however the address is spelt."""

import ipaddress
import os
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from pyvisa import rname

# For all the look-ups together, since `safe` waits for them. Chosen by judgement.
_LOOK_UP_SECONDS = 1.5
# The ports of VXI-11's port mapper and of HiSLIP, which an address need not give.
_STANDARD_PORTS = ("", "111", "4880")
_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Endpoint:
    """One way to name an instrument. Two addresses of one instrument have an endpoint in common.

    `part` is a TCP port of the `device`, or an address behind it if it is a gateway. With no
    `part`, the instrument is the whole device, whatever port reaches it.
    """

    device: str
    part: str = ""


def find_endpoints(resources: Sequence[str], warn: Callable[[str], None]) -> set[Endpoint]:
    """Return the endpoints of these addresses. One whose look-up fails counts as it is spelt."""
    found: dict[str, list[Endpoint]] = {resource: [] for resource in resources}
    complete: set[str] = set()

    def look_up(resource: str) -> None:
        # A vendor's library can fail in any way.
        with suppress(Exception):
            for endpoint in _endpoints(resource):
                found[resource].append(endpoint)
            complete.add(resource)

    # A look-up cannot be cancelled, but its thread can be abandoned.
    threads = [threading.Thread(target=look_up, args=(each,), daemon=True) for each in found]
    for thread in threads:
        thread.start()
    deadline = time.monotonic() + _LOOK_UP_SECONDS
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    for resource in sorted(found.keys() - complete):
        warn(
            f"{resource} could not be looked up, so a controller that has another name for that "
            "instrument is not locked out"
        )
    as_spelt = {Endpoint(resource.casefold()) for resource in resources}
    return as_spelt.union(*map(list, found.values()))


def _endpoints(resource: str) -> Iterator[Endpoint]:
    """Yield an address's endpoints: first those that need no look-up."""
    match parsed := _parse(resource) or _parse(_resolve_alias(resource)):
        case rname.TCPIPSocket() | rname.PrlgxTCPIPIntfc():
            yield from _on_host(parsed.host_address, _plain(parsed.port))
        case rname.TCPIPInstr():
            host, _, port = parsed.host_address.partition(",")
            yield from _on_host(host, _lan_part(parsed.lan_device_name, port))
        case rname.VICPInstr():
            yield from _on_host(parsed.host_address, "")
        case rname.ASRLInstr():
            yield from _serial_port(parsed.board)
        case rname.GPIBInstr():
            yield Endpoint(_plain(f"gpib {parsed.board} {parsed.primary_address}"))
        case rname.USBInstr() | rname.USBRaw():
            maker, model = _usb_id(parsed.manufacturer_id), _usb_id(parsed.model_code)
            yield Endpoint(f"usb {maker} {model} {parsed.serial_number.casefold()}")
        case None:
            raise ValueError(f"{resource} is neither an address nor an alias")
        case _:
            yield Endpoint(_plain(str(parsed)))


def _parse(resource: str) -> rname.ResourceName | None:
    resource = resource.strip()
    if re.fullmatch(r"COM\d+", resource, re.IGNORECASE):
        resource = f"ASRL{resource}"
    # pyvisa reads the last word only in capitals, and would take `socket` for a device's name.
    resource = re.sub(r"(?i)::(instr|socket|raw|intfc)$", lambda end: end[0].upper(), resource)
    try:
        return rname.parse_resource_name(resource)
    except (rname.InvalidResourceName, IndexError):
        return None


def _resolve_alias(alias: str) -> str:
    """Return the address that the installed vendor's library has for an alias."""
    import pyvisa

    return pyvisa.ResourceManager("@ivi").resource_info(alias).resource_name or ""


def _lan_part(device_name: str, port: str) -> str:
    """Return the part of a host that a VXI-11 or HiSLIP address means: none for `inst0`."""
    name, port = _plain(device_name), _plain(port)
    if instrument := re.fullmatch(r"(?:inst|hislip)(\d*)(?:,(\d+))?", name):
        name = "" if instrument[1] in ("", "0") else f"inst{instrument[1]}"
        port = instrument[2] or port
    name = name.replace("gpib,", "gpib0,")
    # A port of its own is a tunnel or a simulator, of which a host may have many.
    return name if port in _STANDARD_PORTS else f"{port} {name}".strip()


def _on_host(host: str, part: str) -> Iterator[Endpoint]:
    name = host.strip().casefold().removesuffix(".")
    # A vendor's library may read 192.168.001.010 as decimal, where the system reads it as octal.
    yield Endpoint(_plain(name) if re.fullmatch(r"[\d.]+", name) else name, part)
    if name in ("localhost", socket.gethostname().casefold()):
        yield Endpoint(_LOOPBACK, part)
    for *_, (text, *_) in socket.getaddrinfo(host.strip(), None, type=socket.SOCK_STREAM):
        address = ipaddress.ip_address(text)
        address = getattr(address, "ipv4_mapped", None) or address
        yield Endpoint(_LOOPBACK if address.is_unspecified else str(address), part)


def _serial_port(board: str) -> Iterator[Endpoint]:
    if "://" in board:  # pyserial's socket:// and rfc2217:// reach a gateway.
        url = urlsplit(board)
        yield from _on_host(url.hostname or board, str(url.port))
    elif number := re.fullmatch(r"(?i)(?:\\\\\.\\)?(?:COM)?(\d+)", board):
        yield Endpoint(f"serial {int(number[1])}")
    else:
        path = os.path.realpath(board)
        yield Endpoint(f"serial {path}")
        # On Linux, a vendor's library calls /dev/ttyS0 ASRL1.
        if number := re.fullmatch(r"/dev/ttyS(\d+)", path):
            yield Endpoint(f"serial {int(number[1]) + 1}")


def _usb_id(text: str) -> int:
    return int(text, 16 if text.casefold().startswith("0x") else 10)


def _plain(text: str) -> str:
    """Return the text in lower case, with no leading zeros in its numbers."""
    return re.sub(r"\d+", lambda number: str(int(number[0])), text.strip().casefold())
