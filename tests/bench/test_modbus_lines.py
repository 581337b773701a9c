"""Modbus addresses in bench.toml: which are refused, and which lock another bench out."""

from contextlib import nullcontext

import pytest

from bench.config.bench_file import BenchFile
from bench.control.lock import BenchHeldError, bench_lock
from bench.errors import BadInputError

BENCH = """
[modules.m]
v_oc = 44.4
i_sc = 5.4
v_mp = 35.4
i_mp = 4.95
alpha_sc = 0.0003
beta_voc = -0.15
[strings.S1]
module = "m"
modules = 4
[instruments.load]
model = "ea-elr"
resource = "ASRL{folder}/load::INSTR"
"""
# These are only locked by name. Nothing connects to them.
TCP = 'resource = "TCPIP0::127.0.0.1::15020::SOCKET"'
GATEWAY = f'{TCP}\nframing = "rtu"'
SERIAL = 'resource = "ASRL{shared}/rs485::INSTR"'


def addresses(folder, *instruments):
    folder.mkdir()
    text = BENCH + "".join(
        f'[instruments.{name}]\nmodel = "{model}"\n{keys}\n'
        for name, (model, keys) in zip(("first", "second"), instruments, strict=False)
    )
    (folder / "bench.toml").write_text(text.format(folder=folder, shared=folder.parent))
    return BenchFile.read(folder / "bench.toml", pytest.fail).hardware_addresses()


@pytest.mark.parametrize(
    ("ours", "theirs", "is_held"),
    [
        (("modbus", TCP), ("modbus", TCP), False),
        (("kipp-zonen-smp", TCP), ("moxa-e1214", f"{TCP}\nunit = 2"), False),
        (("moxa-e1214", TCP), ("modbus-relays", TCP), True),
        (("modbus", GATEWAY), ("modbus", f"{GATEWAY}\nunit = 2"), True),
        (("modbus", SERIAL), ("imt-si-rs485", f"{SERIAL}\nunit = 2"), True),
    ],
)
def test_only_a_board_or_an_rtu_line_locks_another_bench_out(tmp_path, ours, theirs, is_held):
    first, second = tmp_path / "a", tmp_path / "b"
    with (
        bench_lock(first, addresses(first, ours), "run"),
        pytest.raises(BenchHeldError) if is_held else nullcontext(),
        bench_lock(second, addresses(second, theirs), "run"),
    ):
        pass


@pytest.mark.parametrize(
    ("instruments", "problem"),
    [
        ([("modbus", 'resource = "TCPIP0::127.0.0.1::INSTR"')], "resource.*HOST::502::SOCKET"),
        ([("modbus", 'resource = "/dev/ttyUSB0"')], "resource.*ASRL/dev/ttyUSB0::INSTR"),
        ([("modbus", f'{SERIAL}\nframing = "tcp"')], "framing.*carries Modbus RTU"),
        ([("waveshare-relay", f"{GATEWAY}\nunit = 0")], "unit.*give 1 to 247"),
        ([("modbus", f'{GATEWAY}\nparity = "even"')], "parity.*on the gateway itself"),
        ([("modbus", GATEWAY), ("modbus", f"{TCP}\nunit = 2")], "same framing"),
        (
            [("imt-si-rs485", SERIAL), ("kipp-zonen-smp", f"{SERIAL}\nunit = 2")],
            "first, which has 9600 baud, parity none.*second has 19200 baud, parity even",
        ),
        ([("waveshare-relay", SERIAL), ("imt-si-rs485", SERIAL)], "both are unit 1"),
    ],
)
def test_an_address_that_cannot_work_is_refused_with_its_key(tmp_path, instruments, problem):
    with pytest.raises(BadInputError, match=problem):
        addresses(tmp_path / "a", *instruments)
