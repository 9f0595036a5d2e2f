"""Agents without a printer, which share one queue on a real Mosquitto."""

import contextlib
import os
import signal

import pytest
from rig import ROOT, wait_for
from rig.agent import colliding_job, slow
from rig.broker import Sender

POST = (ROOT / "examples/models/post.stl").read_text()


@pytest.fixture
def farm(request, start_agent, broker):
    """A sender, and a function that starts so many workers on the test's own topic."""
    topic, workers = f"farm/{request.node.name}", []
    with Sender(broker, topic) as sender:

        def start(count, options=""):
            tables = f'[mqtt]\nurl = "{broker.url}"\ntopic = "{topic}"\n'
            workers.extend(start_agent(tables, f"arrange_time_limit = 1\n{options}") for _ in range(count))
            wait_for(lambda: sender.latest("status").get("workers") == count, "the workers to meet")
            return workers

        yield sender, start
    for worker in workers:
        worker.kill()


def takers(workers, id):
    return [worker for worker in workers if f'job "{id}": taken' in worker.output()]


def test_three_workers_share_the_jobs_and_run_each_once(farm):
    sender, start = farm
    workers, ids = start(3), [f"job-{number}" for number in range(12)]
    for id in ids:
        sender.send(id, "fix", content=colliding_job())
    answers = [sender.wait(id) for id in ids]
    assert {(answer["state"], answer["mend"]) for answer in answers} == {("done", "reorder")}
    assert len({answer["worker"] for answer in answers}) == 3
    assert [len(takers(workers, id)) for id in ids] == [1] * 12

    wait_for(lambda: sender.latest("status").get("queued") == 0, "the queue to be empty")
    sender.send(ids[0], "fix", content=colliding_job())
    sender.barrier()
    assert len(takers(workers, ids[0])) == 1


def test_every_job_is_answered_when_a_worker_is_killed_at_its_work(farm):
    sender, start = farm
    workers, ids = start(3), [f"job-{number}" for number in range(9)]
    for worker in workers:
        (worker.state / "files").mkdir()
        (worker.state / "files/slow.gcode").write_text(slow(colliding_job()))
    sender.send("slow", "fix", file="slow.gcode")
    (victim,) = wait_for(lambda: takers(workers, "slow"), "a worker to take the job")
    child = victim.freeze("fix", "slow.gcode")
    for id in ids[:6]:
        sender.send(id, "fix", content=colliding_job())
    wait_for(lambda: any(victim in takers(workers, id) for id in ids), "jobs to queue behind it")
    lost = sender.latest("jobs/slow")["worker"]
    victim.kill()
    with contextlib.suppress(ProcessLookupError):
        os.kill(child, signal.SIGKILL)
    for id in ids[6:]:
        sender.send(id, "fix", content=colliding_job())

    answers = [sender.wait(id) for id in ["slow", *ids]]
    assert {answer["state"] for answer in answers} == {"done"}
    assert lost not in {answer["worker"] for answer in answers}
    wait_for(lambda: sender.latest("status").get("workers") == 2, "the survivors to be online")

    # It comes back to a store and a session full of jobs that are done.
    taken = victim.output().count(": taken")
    victim.start()
    sender.run("last", "check", content=colliding_job())
    wait_for(lambda: sender.latest("status").get("workers") == 3, "it to be back")
    assert victim.output().count(": taken") == taken + (victim in takers(workers, "last"))
    assert [sender.latest(f"jobs/{id}") for id in ["slow", *ids]] == answers


def test_a_lone_worker_gets_the_jobs_that_came_while_it_was_away(farm):
    sender, start = farm
    (worker,) = start(1)
    with worker.stopped():
        sender.send("early", "check", content=colliding_job())
    assert sender.wait("early")["verdict"] == "collides"


def test_the_mended_job_comes_back_over_mqtt(farm):
    sender, start = farm
    (worker,) = start(1)
    for count in (1, 2):
        answer = sender.run("job", "fix", content=colliding_job(), send_files=True)
        sender.barrier()
        files = [message.payload for message in sender.heard if message.topic == f"{sender.topic}/jobs/job/files/1"]
        assert files == [(worker.state / "files" / answer["outputs"][0]).read_bytes()] * count


def test_a_job_has_the_configs_strategy_unless_it_names_another(farm):
    sender, start = farm
    start(1, 'strategy = "cegar-seq"')
    for id, keys, strategy in (("a", {}, "cegar-seq"), ("b", {"strategy": "portfolio"}, "portfolio")):
        answer = sender.run(id, "arrange", content=POST, copies=3, **keys)
        assert (answer["strategy"], answer["plates"][0]["clearance"]) == (strategy, 5)
    assert "cegar-seq" in sender.run("c", "arrange", content=POST, strategy="fastest")["error"]
