"""The link over a pseudo-terminal, TCP and UDP, and the autopilot's clock."""

import os
import socket
import time
from contextlib import closing

import pytest
from autopilot import free_port
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import common as mavlink

from radiomap.core.errors import InputError
from radiomap.drivers.mavlink import Link, MavlinkVehicle
from radiomap.drivers.mavlink.clock import Clock


def heartbeat(system=1, kind=mavlink.MAV_TYPE_QUADROTOR, firmware=mavlink.MAV_AUTOPILOT_PX4, version_1=False):
    mav = mavlink.MAVLink(None, system, 1)
    return mav.heartbeat_encode(kind, firmware, 1, 0, 3).pack(mav, force_mavlink1=version_1)


def soon(condition):
    deadline = time.monotonic() + 20
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return value


def kinds(data):
    return [each.get_type() for each in mavlink.MAVLink(None).parse_buffer(data)]


def test_serial_finds_packets_amid_noise_and_appears_late(tmp_path):
    master, slave = os.openpty()
    with closing(Link(f"{tmp_path}/ttyACM0,57600")) as link, os.fdopen(master, "r+b", 0) as wire:
        assert link.receive(0) == []
        assert link.fault == "No such file or directory"
        (tmp_path / "ttyACM0").symlink_to(os.ttyname(slave))
        link.receive(2)
        packet = heartbeat(version_1=True)
        wire.write(b"boot loader\r\n" + packet[:7])
        assert link.receive(2) == []
        wire.write(packet[7:])
        soon(lambda: link.receive(2))
        link.command(512, 0)
        assert (link.target, link.fault, kinds(wire.read(999))) == ((1, 1), "", ["COMMAND_LONG"])
        for _ in range(5000):  # Nobody reads these; a write that waited for room would hang the test.
            link.command(512, 0)
    os.close(slave)


def test_tcp_connects_again_after_the_server_has_gone():
    server = socket.create_server(("127.0.0.1", 0))
    with server, closing(Link(f"tcp:127.0.0.1:{server.getsockname()[1]}")) as link:
        for now_s in (0, 5):
            link.receive(now_s)
            with server.accept()[0] as peer:
                peer.sendall(heartbeat())
                soon(lambda now_s=now_s: link.receive(now_s))
                link.command(512, 0)
                assert kinds(peer.recv(999)) == ["COMMAND_LONG"]
            soon(lambda now_s=now_s: link.receive(now_s) or link.fault)


def test_udpout_speaks_first_and_forwards_what_a_radio_reports():
    with socket.socket(type=socket.SOCK_DGRAM) as peer, socket.socket(type=socket.SOCK_DGRAM) as copies:
        for each in (peer, copies):
            each.bind(("127.0.0.1", 0))
        there, forward = (f"udpout:127.0.0.1:{each.getsockname()[1]}" for each in (peer, copies))
        with closing(MavlinkVehicle(Link(there, forward=forward))) as vehicle:
            vehicle.read(0)
            hello, address = peer.recvfrom(999)
            radio = mavlink.MAVLink(None, 51, 68)
            peer.sendto(radio.radio_status_encode(*[100] * 7).pack(radio), address)
            vehicle.read(0.1)
            assert kinds(hello + copies.recv(999)) == ["HEARTBEAT", "RADIO_STATUS"]


def test_an_aeroplane_can_only_be_listened_to():
    port = free_port()
    with closing(MavlinkVehicle(Link(f"udpin:127.0.0.1:{port}"))) as vehicle:
        vehicle.read(0)
        with socket.socket(type=socket.SOCK_DGRAM) as plane:
            plane.sendto(heartbeat(kind=mavlink.MAV_TYPE_FIXED_WING), ("127.0.0.1", port))
        assert "can only be listened to" in vehicle.read(0.1).problems[-1]


def test_a_port_in_use_is_named():
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        with closing(MavlinkVehicle(Link(f"udpin:127.0.0.1:{taken.getsockname()[1]}"))) as vehicle:
            assert "Address already in use" in vehicle.read(0).problems[0]


@pytest.mark.parametrize("connection", ["", "ttyUSB0", "udpin:14540", "udp://:14540", "tcp:127.0.0.1:99999"])
def test_a_wrong_connection_is_refused(connection):
    with pytest.raises(InputError, match="must be a serial device"):
        Link(connection)


@given(st.lists(st.floats(0, 1.5), min_size=1, max_size=50), st.floats(-1e4, 1e9))
def test_a_stamp_is_never_early_nor_later_than_the_quickest_message_allows(delays_s, offset_s):
    clock = Clock()
    for number, delay_s in enumerate(delays_s):
        error_s = clock.stamp(number / 10, offset_s + number / 10 + delay_s) - (offset_s + number / 10)
        assert -1e-6 <= error_s <= min(delays_s[: number + 1]) + 0.006


def test_the_clock_follows_a_slow_simulator_and_a_reboot():
    clock = Clock()
    for now_s in range(60):
        clock.answered(now_s, now_s * 0.8)
        assert clock.stamp(now_s * 0.8, now_s) == pytest.approx(now_s)
    assert clock.stamp(2.0, 70) == pytest.approx(70)
