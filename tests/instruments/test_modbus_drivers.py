"""The Modbus drivers against pymodbus's own server, with register maps from the makers' manuals."""

import pytest
from pymodbus.client import ModbusTcpClient

from instruments.errors import InstrumentError, LinkError, WrongInstrumentError
from instruments.sensor import Register
from tests.instruments.modbus_servers import LINKS, PymodbusServer, device, driver

TYPES = ModbusTcpClient.DATATYPE
words = ModbusTcpClient.convert_to_registers


def measure(model, **tables):
    with PymodbusServer("tcp", device(**tables)) as server, driver(model, server) as sensor:
        return dict(sensor.read_signals(sensor.outputs)), sensor.identity


@pytest.mark.parametrize("link", LINKS)
def test_every_type_is_read_in_both_word_orders(link):
    values = {"uint16": 65000, "int16": -125, "uint32": 4_000_000_001, "int32": -70_001}
    values |= {"float32": 812.5, "float64": -1234.56789}
    expected, block = {}, []
    for order in ("big", "little"):
        for kind, value in values.items():
            expected[Register("holding", 100 + len(block), kind, order)] = value
            block += words(value, TYPES[kind.upper()], word_order=order)
    expected[Register("input", 100)] = 42
    mast = device(7, holding={100: block}, registers={100: [42]})
    with PymodbusServer(link, mast) as server, driver("modbus", server, unit=7) as sensor:
        assert sensor.read_signals(expected) == expected
        server.requests.clear()
        assert sensor.read_signals(expected) == expected
    assert server.requests == [(4, 100, 1), (3, 100, len(block))]


def test_only_the_listed_registers_are_read_and_no_value_is_split():
    listed = [Register("input", n, "uint32") for n in (*range(0, 130, 2), 140)]
    mast = device(registers={0: [0, 5] * 71})
    with PymodbusServer("tcp", mast) as server, driver("modbus", server) as sensor:
        sensor.use_signals(listed)
        sensor.connect()
        assert set(sensor.read_signals(listed).values()) == {5}
    assert server.requests == [(4, 0, 2), (4, 0, 124), (4, 124, 6), (4, 140, 2)]


@pytest.mark.parametrize("link", LINKS)
def test_a_refused_register_or_a_nan_voids_only_itself(link):
    good, nan, absent = Register("input", 0), Register("input", 1, "float32"), Register("input", 3)
    with (
        PymodbusServer(link, device(registers={0: [900, 0x7FC0, 0]})) as server,
        driver("modbus", server) as sensor,
    ):
        assert sensor.read_signals([good, nan, absent]) == {good: 900, nan: None, absent: None}
        with pytest.raises(InstrumentError, match=r"input register 3 .*illegal data address"):
            sensor.read_signals([absent])


def test_an_imt_cell_is_scaled_and_an_absent_probe_is_no_reading():
    values, _ = measure("imt-si-rs485", registers={0: [8123], 7: [65536 - 52, 0]})
    assert values == {"irradiance": 812.3, "cell_temp": -5.2, "external_temp": None}


def test_an_imt_cell_with_old_firmware_still_gives_irradiance():
    values, _ = measure("imt-si-rs485", registers={0: [8123]})
    assert values == {"irradiance": 812.3, "cell_temp": None, "external_temp": None}


@pytest.mark.parametrize(
    ("flags", "decimals", "irradiance"),
    [(0, 0, 8123), (0, 1, 812.3), (0, 65535, 81230), (8, 1, 812.3), (1, 1, None), (10, 1, None)],
)
def test_an_smp_follows_its_scale_and_its_flags(flags, decimals, irradiance):
    block = [633, 102, 1, flags, decimals, 8123, 8000, 0, 251, 240]
    values, identity = measure("kipp-zonen-smp", registers={0: block})
    assert values == {"irradiance": pytest.approx(irradiance), "body_temp": 25.1}
    assert identity == "Kipp & Zonen SMP12"


def test_an_smp_in_its_error_mode_gives_no_reading():
    with pytest.raises(InstrumentError, match="its mode is 5"):
        measure("kipp-zonen-smp", registers={0: [603, 102, 5, 0, 0, 812, 800, 0, 251, 240]})


@pytest.mark.parametrize(("base", "divisor"), [(0, 100), (0x1000, 1000)])
def test_an_sr05_is_found_at_either_base_and_asked_five_registers_at_most(base, divisor):
    readings = [1, 0, *words(812 * divisor, TYPES.INT32), 0, 0, 65536 - 250, 0, divisor]
    name = [*words("SR05-D1A3".ljust(16, "\0"), TYPES.STRING), 4711]
    with (
        PymodbusServer("tcp", device(holding={base: readings, base + 32: name})) as server,
        driver("hukseflux-sr05", server) as sensor,
    ):
        assert sensor.read_signals(sensor.outputs) == {"irradiance": 812, "body_temp": -2.5}
    assert sensor.identity == "Hukseflux SR05-D1A3, serial number 4711"
    assert max(count for *_, count in server.requests) <= 5


def test_an_eko_gives_its_float():
    values, _ = measure("eko-ms-80s", holding={0: [0x0110, 0, *words(812.5, TYPES.FLOAT32)]})
    assert values == {"irradiance": 812.5}


@pytest.mark.parametrize(
    "model", ["kipp-zonen-smp", "hukseflux-sr05", "eko-ms-80s", "waveshare-relay", "moxa-e1214"]
)
def test_a_power_meter_at_the_address_is_refused(model):
    meter = device(holding={0: [2301] * 50}, registers={0: [2301] * 50})
    with (
        PymodbusServer("tcp", meter) as server,
        driver(model, server) as instrument,
        pytest.raises(WrongInstrumentError, match=r"should be .*correct its model"),
    ):
        instrument.connect()


def test_nothing_is_written_to_a_board_of_another_kind():
    moxa = device(coils=[False] * 6, inputs=[False] * 6)
    with (
        PymodbusServer("tcp", moxa) as server,
        driver("adam-6060", server) as board,
        pytest.raises(WrongInstrumentError, match="coils 16 to 21"),
    ):
        board.drive(0, True)
    assert 5 not in [function for function, *_ in server.requests]


@pytest.mark.parametrize(
    ("model", "link"),
    [
        *(("waveshare-relay", link) for link in LINKS),
        ("moxa-e1214", "tcp"),
        ("modbus-relays", "tcp"),
    ],
)
def test_a_board_is_driven_and_read(model, link):
    relays = device(coils=[False] * 8, inputs=[False, True, *[False] * 6])
    with PymodbusServer(link, relays) as server, driver(model, server) as board:
        board.drive(5, True)
        assert board.commanded([0, 5]) == {0: False, 5: True}
        assert board.read_contacts([1, 5]) == {1: True, 5: False}
        board.drive(5, False)
        assert board.commanded([5]) == {5: False}
    assert [address for function, address, _ in server.requests if function == 5] == [5, 5]


def test_an_adam_has_its_relays_from_coil_16_and_its_inputs_from_coil_0():
    with (
        PymodbusServer("tcp", device(coils=[False, True, *[False] * 30])) as server,
        driver("adam-6060", server) as board,
    ):
        board.drive(2, True)
        assert board.commanded([1, 2]) == {1: False, 2: True}
        assert board.read_contacts([1, 2]) == {1: True, 2: False}
    assert [address for function, address, _ in server.requests if function == 5] == [18]


@pytest.mark.parametrize("link", LINKS)
def test_units_on_one_line_share_one_connection(link):
    units = device(1, coils=[True] * 8), device(2, registers={0: [8123], 7: [251, 402]})
    with (
        PymodbusServer(link, *units) as server,
        driver("waveshare-relay", server, "board") as board,
    ):
        with driver("imt-si-rs485", server, unit=2) as cell:
            assert board.commanded([0]) == {0: True}
            assert cell.measure()["external_temp"] == 40.2
        assert board.commanded([0]) == {0: True}
        assert server.connections == 1


def test_two_formats_on_one_serial_line_are_named():
    with (
        PymodbusServer("serial", device(registers={0: [1]})) as server,
        driver("imt-si-rs485", server, "cell") as cell,
    ):
        cell.connect()
        problem = "19200 baud, parity even.* with cell, which has 9600 baud, parity none"
        with (
            driver("kipp-zonen-smp", server, unit=2) as other,
            pytest.raises(LinkError, match=problem),
        ):
            other.connect()


def test_a_pseudo_terminal_serves_a_model_with_even_parity_again_and_again():
    with PymodbusServer("serial", device(holding={0: [0x0110]})) as server:
        for _ in range(2):
            with driver("eko-ms-80s", server) as sensor:
                sensor.connect()
