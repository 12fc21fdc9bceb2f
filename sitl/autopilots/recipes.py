"""How each real autopilot is started: its command, its files and its parameters.

Left to their own start-up files, both listen on every network interface. Here they speak MAVLink over
pseudo-terminals instead, and the launcher alone opens ports, on loopback.
"""

import os
import random
import re
import shlex
import signal
import socket
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from protocol.errors import InputError
from protocol.geodesy import Position
from sitl.autopilots.process import Program
from sitl.copter import FAILSAFES, Make, battery_parameters

# What makes a blank ArduCopter a calibrated quadcopter with a battery monitor and fast telemetry ports.
_ARDUCOPTER_AIRFRAME = {
    "FRAME_CLASS": 1,
    "FRAME_TYPE": 0,
    "BATT_MONITOR": 4,
    "MOT_THST_HOVER": 0.39,
    "SERIAL1_BAUD": 921,
    "SERIAL2_BAUD": 921,
    **{f"INS_{sensor}OFFS_{axis}": 0.001 for sensor in ("ACC", "ACC2") for axis in "XYZ"},
    **{f"INS_{sensor}SCAL_{axis}": 1.001 for sensor in ("ACC", "ACC2") for axis in "XYZ"},
}
# Without a radio receiver it must not wait for one. On-board logs would fill the disk.
_ARDUCOPTER_UNATTENDED = {"FS_THR_ENABLE": 0, "LOG_BACKEND_TYPE": 0}
_PX4_UNATTENDED = {"SDLOG_MODE": -1}
_PX4_LONGEST_DRAIN_S = 86_400
# Asked for more than the host can give, PX4 may fail to start.
_PX4_TOP_SPEEDUP = 10


class Instance(NamedTuple):
    binary: Path
    sysid: int
    pad: Position
    speedup: float
    parameters: Mapping[str, float]
    watched: bool


def start_parameters(make: Make, endurance_min: float) -> dict[str, float]:
    """What the launcher changes from the factory's settings, and reports."""
    if make == "ardupilot":
        return {**FAILSAFES[make], **battery_parameters(make, endurance_min), **_ARDUCOPTER_UNATTENDED}
    drain_s = min(endurance_min * 60, _PX4_LONGEST_DRAIN_S)
    return {**FAILSAFES[make], "SIM_BAT_DRAIN": drain_s, "SIM_BAT_MIN_PCT": 0, **_PX4_UNATTENDED}


def arducopter(instance: Instance, directory: Path, devices: Sequence[str], cleanup: ExitStack) -> Program:
    defaults = directory / "defaults.parm"
    parameters = {**_ARDUCOPTER_AIRFRAME, **instance.parameters}
    defaults.write_text("".join(f"{name} {value}\n" for name, value in parameters.items()))
    pad = instance.pad
    gateway, agent, watch = (f"uart:{device}:921600" for device in devices)
    options = {
        "model": "+",
        "sysid": instance.sysid,
        "speedup": instance.speedup,
        "home": f"{pad.lat_deg:.8f},{pad.lon_deg:.8f},{pad.amsl_m:.2f},0",
        "defaults": defaults.name,
        "rc-in-port": _blocked_port(instance.binary, cleanup),
        # SERIAL0 is trusted even when signing is on, so the gateway gets an ordinary telemetry port.
        "serial0": watch,
        "serial1": gateway,
        "serial2": agent,
        **{f"serial{number}": "none:unused" for number in range(5, 9)},
    }
    arguments = [word for name, value in options.items() for word in (f"--{name}", str(value))]
    return Program([str(instance.binary), *arguments], {}, signal.SIGTERM)


def _blocked_port(binary: Path, cleanup: ExitStack) -> int:
    """ArduCopter takes stick inputs from every interface, and has no option against it.

    From 4.6 on it does without them when their port is taken, so that port is held. Older ones would exit.
    """
    holder = cleanup.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    holder.bind(("127.0.0.1", 0))
    port: int = holder.getsockname()[1]
    version = re.search(rb"ArduCopter V(\d+)\.(\d+)", binary.read_bytes())
    if version and (int(version[1]), int(version[2])) < (4, 6):
        holder.close()
    return port


def px4(instance: Instance, directory: Path, devices: Sequence[str], cleanup: ExitStack) -> Program:
    etc = _px4_start_up_files(instance.binary)
    # PX4's start-up script looks for these two on PATH. The first runs before anything reads the system id.
    hooks = directory / "hooks"
    hooks.mkdir()
    parameters = {**instance.parameters, "MAV_SYS_ID": instance.sysid}
    (hooks / "px4-rc.simulator").write_text(
        "".join(f"param set {name} {value}\n" for name, value in parameters.items())
        + f". {shlex.quote(str(etc / 'init.d-posix/px4-rc.simulator'))}\n"
    )
    modes = ("", "-m custom", "" if instance.watched else "-m custom")
    (hooks / "px4-rc.mavlink").write_text(
        "".join(
            f"mavlink start -d {device} -b 921600 -r 4000000 -Z -f {mode}\n"
            for device, mode in zip(devices, modes, strict=True)
        )
        + f"mavlink stream -d {devices[1]} -s GLOBAL_POSITION_INT -r 2\n"
    )
    environment = {
        "PATH": f"{hooks}{os.pathsep}{os.environ.get('PATH', os.defpath)}",
        "PX4_SIM_MODEL": "sihsim_quadx",
        "PX4_SIM_SPEED_FACTOR": f"{min(instance.speedup, _PX4_TOP_SPEEDUP):g}",
        "PX4_HOME_LAT": f"{instance.pad.lat_deg:.8f}",
        "PX4_HOME_LON": f"{instance.pad.lon_deg:.8f}",
        "PX4_HOME_ALT": f"{instance.pad.amsl_m:.2f}",
    }
    # The number names a lock and a socket in /tmp, which other runs on this computer must not share.
    number = random.SystemRandom().randrange(1000, 2**30)
    command = [str(instance.binary), "-d", "-i", str(number), "-w", str(directory), str(etc)]
    litter = (Path(f"/tmp/px4_lock-{number}"), Path(f"/tmp/px4-sock-{number}"))
    return Program(command, environment, signal.SIGINT, litter)


def _px4_start_up_files(binary: Path) -> Path:
    etc = binary.parent.parent / "etc"
    if not (etc / "init.d-posix/rcS").is_file():
        raise InputError(
            f"{binary}: PX4 needs its start-up files, and {etc}/init.d-posix/rcS is missing. "
            "Leave the binary where it was built, or link to it there"
        )
    return etc


RECIPES = {"ardupilot": arducopter, "px4": px4}
