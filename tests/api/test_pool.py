"""Overload and faults, on real processes. The tests wait for events, and never time anything."""

import json
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from quantail.api.routing import pool_map


def eventually(condition):
    give_up = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < give_up
        time.sleep(0.01)
    return result


def gauge(server, name):
    families = text_string_to_metric_families(server.client.get("/metrics").text)
    return next(sample.value for family in families for sample in family.samples if sample.name == f"quantail_{name}")


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def settle(server, workers=2):
    eventually(lambda: gauge(server, "pool_workers") == workers and gauge(server, "pool_busy_workers") == 0)


def connect(server, path, body, length=None):
    connection = socket.create_connection(("127.0.0.1", server.client.base_url.port), timeout=60)
    connection.sendall(
        f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length or len(body)}\r\n\r\n".encode()
    )
    connection.sendall(body.encode())
    return connection


class Hold:
    """Work that lasts until it is released."""

    def __init__(self, folder: Path):
        self.started = folder / "started"
        self.started.mkdir()
        self.release = (folder / "released").touch
        self.act = {"started": str(self.started), "until": str(folder / "released")}

    def pids(self, count):
        eventually(lambda: len(list(self.started.iterdir())) >= count)
        return [int(path.name) for path in self.started.iterdir()]


@pytest.fixture
def threads():
    with ThreadPoolExecutor(4) as threads:
        yield threads


@pytest.fixture
def hold(tmp_path, threads):
    hold = Hold(tmp_path)
    yield hold
    hold.release()


@pytest.fixture
def idle(toy):
    settle(toy)
    return toy


def test_only_small_quick_requests_run_in_the_event_loop(toy):
    def pid(**body):
        return toy.client.post("/sum", json=body).json()["pid"]

    eventually(lambda: pid(losses=[1], inline=True) == toy.process.pid)  # The very first may overrun its budget.
    assert pid(losses=[1]) != toy.process.pid
    assert pid(losses=[1] * 10_000, inline=True) != toy.process.pid
    assert pid(losses=[1], inline=True, spin=1) != toy.process.pid


def test_a_full_queue_refuses_work_while_quick_routes_still_answer(idle, hold, threads):
    admitted = [threads.submit(idle.client.post, "/act", json=hold.act) for _ in range(3)]
    hold.pids(2)
    eventually(lambda: gauge(idle, "pool_queue_depth") == 1)

    refused = idle.client.post("/act", json={})
    assert (refused.status_code, refused.json()["code"], refused.headers["retry-after"]) == (503, "busy", "1")
    assert idle.client.post("/sum", json={"losses": [1], "inline": True}).status_code == 200
    assert idle.client.post("/sum", json={"losses": []}).status_code == 422
    assert idle.client.get("/health").status_code == idle.client.get("/ready").status_code == 200

    hold.release()
    assert [answer.result().status_code for answer in admitted] == [200] * 3


def test_a_dying_worker_fails_only_its_own_request_and_is_replaced(idle, hold, threads):
    bystander = threads.submit(idle.client.post, "/act", json=hold.act)
    hold.pids(1)
    lost = idle.client.post("/act", json={"action": "die"})
    assert (lost.status_code, lost.json()["code"]) == (503, "worker_lost")
    assert idle.client.post("/act", json={}).status_code == 200
    hold.release()
    assert bystander.result().status_code == 200
    settle(idle)


def test_a_worker_that_dies_idle_fails_no_request(idle):
    restarts = gauge(idle, "pool_restarts_total")
    psutil.Process(idle.client.post("/act", json={}).json()["pid"]).kill()
    eventually(lambda: gauge(idle, "pool_restarts_total") > restarts)
    assert [idle.client.post("/act", json={}).status_code for _ in range(3)] == [200] * 3


def test_work_is_killed_when_its_client_goes(idle, hold):
    with connect(idle, "/spread", json.dumps({"acts": [hold.act] * 5})):
        pids = hold.pids(2)
    eventually(lambda: all(map(is_gone, pids)))
    settle(idle)
    assert len(hold.pids(2)) == 2


def test_queued_work_is_dropped_when_its_client_goes(idle, hold, threads):
    running = [threads.submit(idle.client.post, "/act", json=hold.act) for _ in range(2)]
    hold.pids(2)
    with connect(idle, "/act", "{}"):
        eventually(lambda: gauge(idle, "pool_queue_depth") == 1)
    eventually(lambda: gauge(idle, "pool_queue_depth") == 0)
    hold.release()
    assert [answer.result().status_code for answer in running] == [200] * 2
    eventually(lambda: gauge(idle, "request_body_bytes") == 0)


def test_a_map_uses_every_idle_worker(idle, hold):
    meet = {"started": str(hold.started), "peers": 2}
    assert len(set(idle.client.post("/spread", json={"acts": [meet] * 2}).json()["value"])) == 2


def test_a_map_finishes_when_no_other_worker_is_free(idle, hold, threads):
    threads.submit(idle.client.post, "/act", json=hold.act)
    hold.pids(1)
    answer = idle.client.post("/spread", json={"acts": [{}, {"action": "nest"}, {}]}).json()
    assert answer["value"] == [answer["pid"]] * 3


def test_maps_at_once_keep_their_own_order(idle, threads):
    samples = [list(range(start, start + 200)) for start in (0, 1000, 2000)]
    answers = threads.map(lambda losses: idle.client.post("/negate", json={"losses": losses}).json()["value"], samples)
    assert list(answers) == [[-loss for loss in losses] for losses in samples]


@pytest.mark.parametrize(("action", "code"), [("refuse", "invalid_input"), ("die", "worker_lost")])
@pytest.mark.parametrize("position", [0, 1, 3])
def test_a_fault_in_a_map_is_the_answer(idle, action, code, position):
    acts = [{"action": action if index == position else "wait"} for index in range(4)]
    assert idle.client.post("/spread", json={"acts": acts}).json()["code"] == code
    settle(idle)


def test_outside_a_worker_a_map_is_a_loop():
    assert pool_map(lambda x: 2 * x, iter([1, 2, 3])) == [2, 4, 6]


def test_time_limits(toy_server, hold):
    with toy_server(pool_size=1, deadline_seconds=2, upload_seconds=1) as server:
        with connect(server, "/sum", '{"losses": [', length=100) as stalled:
            late = server.client.post("/act", json=hold.act)
            assert b" 408 " in stalled.recv(1000)
        assert (late.status_code, late.json()["code"]) == (504, "deadline_exceeded")
        assert "/jobs" in late.json()["detail"]
        eventually(lambda: is_gone(*hold.pids(1)))
        settle(server, workers=1)


def test_bodies_held_at_once_are_bounded(toy_server):
    body = {"losses": [1] * 30_000}
    with toy_server(pool_size=1, max_body_bytes=100_000, queue_bytes=100_000) as server:
        with connect(server, "/sum", " " * 90_000, length=100_000):
            eventually(lambda: gauge(server, "request_body_bytes") == 90_000)
            assert server.client.post("/sum", json=body).json()["code"] == "busy"
            assert server.client.post("/sum", json={"losses": [1]}).status_code == 200
        eventually(lambda: gauge(server, "request_body_bytes") == 0)
        assert server.client.post("/sum", json=body).status_code == 200


def test_sigterm_to_every_process_drains_running_and_queued_requests(toy_server, hold, threads):
    with toy_server(pool_size=1) as server:
        answers = [threads.submit(server.client.post, "/act", json=hold.act) for _ in range(2)]
        hold.pids(1)
        eventually(lambda: gauge(server, "pool_queue_depth") == 1)
        processes = server.processes()
        for process in processes:
            process.send_signal(signal.SIGTERM)
        eventually(lambda: "Shutting down" in server.log.read_text())
        hold.release()
        assert [answer.result().status_code for answer in answers] == [200] * 2
        eventually(lambda: all(is_gone(process.pid) for process in processes))


def test_a_killed_service_takes_its_busy_workers_with_it(toy_server, hold):
    with toy_server(pool_size=2) as server, connect(server, "/act", json.dumps(hold.act)):
        hold.pids(1)
        processes = server.processes()
        server.process.kill()
        eventually(lambda: all(is_gone(process.pid) for process in processes))
