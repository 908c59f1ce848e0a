"""The dataplane's TCP against Linux's, where the way is bad. `scripts/bench tcp` has their speeds."""

import os
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest

from lab.link import Weather
from lab.path import CONDITIONS, Condition, bad_path, routed_port
from lab.portico import PROXY_ADDRESS
from lab.stack import ECHO, PROGRAM, Stack, round_trip

TCP_REPAIR, TCP_REPAIR_QUEUE, TCP_QUEUE_SEQ = 19, 20, 21
RECEIVE_QUEUE, SEND_QUEUE = 1, 2
PORT_TABLE = routed_port("net_af_packet0,iface=eth0")


@pytest.fixture
def stack_behind(cleanup, spawn, write_config, new_path):
    """The test goes on as the client."""
    def start(condition):
        client, server = cleanup.enter_context(bad_path(condition, new_path("link.log")))
        with server.entered():
            stack = Stack(spawn(PROGRAM, write_config(PORT_TABLE), "dataplane.mbufs=4096"))
        cleanup.enter_context(client.entered())
        return stack
    return start


@pytest.mark.parametrize("condition", CONDITIONS[1:4] + CONDITIONS[5:6] + CONDITIONS[8:],
                         ids=lambda each: each.name)
def test_streams_arrive_intact(stack_behind, condition):
    stack = stack_behind(condition)
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(stack.echoes, [30_000 if condition.weather.loss_percent > 3 else 100_000] * 4))
    stats = stack.stats()["tcp"]
    assert (stats["mtu_reductions"] > 0) == (condition.mtu < 1500)
    assert stack.process.stop() == 0


def sequence_number(connection, queue, new=None):
    connection.setsockopt(socket.IPPROTO_TCP, TCP_REPAIR, 1)
    connection.setsockopt(socket.IPPROTO_TCP, TCP_REPAIR_QUEUE, queue)
    if new is not None:
        connection.setsockopt(socket.IPPROTO_TCP, TCP_QUEUE_SEQ, struct.pack("I", new))
    number = connection.getsockopt(socket.IPPROTO_TCP, TCP_QUEUE_SEQ) % 2**32
    connection.setsockopt(socket.IPPROTO_TCP, TCP_REPAIR, -1)
    return number


def connection_about_to_wrap(within):
    """The dataplane's first number is its secret, so this tries until one suits."""
    while True:
        connection = socket.socket()
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        sequence_number(connection, SEND_QUEUE, 2**32 - 100_000)
        # A lost SYN is not worth a second's wait.
        connection.settimeout(0.05)
        if connection.connect_ex((PROXY_ADDRESS, ECHO)) == 0:
            if sequence_number(connection, RECEIVE_QUEUE) > 2**32 - within:
                return connection
        connection.close()


def test_both_sides_sequence_numbers_wrap(stack_behind):
    stack = stack_behind(Condition("near", Weather(loss_percent=0.2, round_trip_ms=0, megabits=1000)))
    data = os.urandom(9 << 20)
    connection = connection_about_to_wrap(8 << 20)
    with connection.dup() as same:
        assert round_trip(connection, data) == data
        assert max(sequence_number(same, queue) for queue in (RECEIVE_QUEUE, SEND_QUEUE)) <= len(data) + 1
    assert stack.stats()["tcp"]["recoveries"] > 0
