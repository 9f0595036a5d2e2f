"""Jobs over a real Mosquitto, for a real Klipper."""

import base64
import contextlib
import hashlib
import http.server
import json
import subprocess
import threading

import pytest
from rig import free_port, wait_for
from rig.agent import Agent, clear_job, colliding_job
from rig.broker import Broker, Sender

TOPIC = "seqguard/rig"
SERVED = colliding_job().encode()


class Shop(http.server.BaseHTTPRequestHandler):
    """Serves one job under any name, and redirects /jobs/to/PATH to /PATH."""

    asked = []

    def do_GET(self):
        self.asked.append(self.path)
        self.send_response(302 if self.path.startswith("/jobs/to/") else 404 if "gone" in self.path else 200)
        self.send_header("Location", self.path.removeprefix("/jobs/to"))
        self.end_headers()
        self.wfile.write(SERVED)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def shop():
    with http.server.ThreadingHTTPServer(("127.0.0.1", free_port()), Shop) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def klipper(start_klipper):
    return start_klipper("[seqguard]", moonraker=True)


def table(url, topic=TOPIC):
    return f'[mqtt]\nurl = "{url}"\ntopic = "{topic}"\n'


@pytest.fixture(scope="module")
def agent(start_agent, klipper, broker, shop):
    return start_agent(f'{klipper.moonraker.table()}{table(broker.url)}allow_urls = ["{shop}/jobs/"]')


@pytest.fixture
def sender(broker, agent):
    with Sender(broker, TOPIC) as sender:
        yield sender


def starts(klipper):
    return klipper.output().count("Starting SD card print (position 0)")


def test_a_check_goes_through_its_states_retained_at_qos_1(klipper, broker, sender):
    klipper.moonraker.upload("a.gcode", colliding_job())
    answer = sender.run("order-17", "check", file="a.gcode")
    assert (answer["verdict"], answer["collisions"][0]["part"]) == ("collides", "x gantry")
    assert [seen["state"] for seen in sender.payloads("jobs/order-17")] == ["queued", "checking", "done"]
    with Sender(broker, TOPIC) as late:
        assert late.wait("order-17") == answer and wait_for(lambda: late.latest("status"))["online"] is True
        assert {message.qos for message in late.heard} == {1}


def test_a_fix_puts_its_output_on_the_host(klipper, sender):
    answer = sender.run("fix", "fix", content=colliding_job(), file="inline.gcode")
    assert (answer["state"], answer["mend"]) == ("done", "reorder")
    assert sender.run("fixed", "check", file=answer["outputs"][0])["verdict"] == "safe"
    assert sender.run("needless", "fix", file=answer["outputs"][0])["mend"] == "none"


def test_prints_wait_their_turn_and_for_a_clear_bed(klipper, sender):
    before = starts(klipper)
    sender.send("first", "print", content=clear_job(halfway="PAUSE"))
    sender.send("second", "print", content_base64=base64.b64encode(clear_job().encode()).decode())
    sender.send("third", "print", content=clear_job())
    sender.send("withdrawn", "print", content=clear_job())
    assert sender.wait("first", "printing")["state"] == "printing"
    klipper.wait_state("paused")
    sender.publish("bed_clear", "too early")
    sender.barrier()
    klipper.gcode("RESUME")
    assert sender.wait("first")["state"] == "done"
    sender.wait_held("second", "bed")
    assert starts(klipper) == before + 1 and "cancelled" in sender.run("withdrawn", "cancel")["error"]
    sender.publish("bed_clear", "yes")
    assert sender.wait("second")["state"] == "done"
    sender.wait_held("third", "bed")
    klipper.gcode("SEQGUARD_BED_CLEAR")
    assert sender.wait("third")["state"] == "done" and starts(klipper) == before + 3


def test_a_print_started_by_hand_fills_the_bed_too(klipper, sender):
    sender.confirm_bed()
    assert klipper.print_job(clear_job(), "by hand.gcode")["state"] == "complete"
    sender.send("after hand", "print", file="by hand.gcode")
    sender.wait_held("after hand", "bed")
    # It passes the gate when its turn comes, not only when it arrives.
    (klipper.gcodes / "by hand.gcode").write_text(colliding_job())
    before = starts(klipper)
    sender.publish("bed_clear", "yes")
    answer = sender.wait("after hand")
    assert (answer["state"], answer["verdict"], starts(klipper)) == ("refused", "collides", before)


def test_a_colliding_print_is_refused_with_its_mended_copy(klipper, sender):
    before = starts(klipper)
    answer = sender.run("bad", "print", content=colliding_job())
    assert answer["state"] == "refused" and "x gantry" in answer["reason"] and starts(klipper) == before
    assert answer["outputs"][0] in klipper.moonraker.files()


def test_a_cancelled_print_has_failed(klipper, sender):
    sender.confirm_bed()
    sender.send("stopped", "print", content=clear_job(halfway="PAUSE"))
    klipper.wait_state("paused")
    klipper.gcode("CANCEL_PRINT")
    assert "cancelled" in sender.wait("stopped")["error"]


def test_an_id_prints_once_and_nothing_retained_is_acted_on_again(klipper, agent, sender):
    sender.confirm_bed()
    before, message = starts(klipper), json.dumps({"id": "once", "action": "print", "content": clear_job()})
    for retain in (False, True):
        sender.publish("jobs", message, retain)
    assert sender.wait("once")["state"] == "done"
    sender.publish("bed_clear", "yes", retain=True)
    wait_for(lambda: "bed is clear" in klipper.gcode("SEQGUARD_STATUS"), "the confirmation")
    assert klipper.print_job(clear_job())["state"] == "complete"
    agent.restart()
    sender.barrier()
    assert "not confirmed clear" in klipper.gcode("SEQGUARD_STATUS")
    sender.confirm_bed()
    sender.publish("jobs", message)
    sender.barrier()
    assert sender.latest("jobs/once")["state"] == "done"

    # Nor does an agent that has lost its store run it.
    with agent.stopped():
        for part in agent.state.glob("seqguard.db*"):
            part.unlink()
    assert wait_for(lambda: "retained" in sender.latest("jobs/once").get("error", ""))
    assert "queued jobs: 0" in klipper.gcode("SEQGUARD_STATUS") and starts(klipper) == before + 2
    for leaf in ("jobs", "bed_clear"):
        sender.publish(leaf, "", retain=True)


def test_a_url_is_fetched_only_from_under_an_allowed_prefix(sender, shop, agent):
    sha256 = hashlib.sha256(SERVED).hexdigest()
    assert sender.run("u1", "check", url=f"{shop}/jobs/a.gcode?token=hunter2", sha256=sha256)["verdict"] == "collides"
    assert sender.run("u2", "check", url=f"{shop}/jobs/to/jobs/b.gcode")["state"] == "done"
    assert sha256 in sender.run("u3", "check", url=f"{shop}/jobs/a.gcode", sha256="0" * 64)["error"]
    assert "404" in sender.run("u4", "check", url=f"{shop}/jobs/gone.gcode?token=hunter2")["error"]
    for number, path in enumerate(["/private/a", "/jobs/../private/a", "/jobs-private/a", "/jobs/to/private/a"]):
        assert "allow_urls" in sender.run(f"out{number}", "check", url=shop + path)["error"]
    assert all(path.startswith("/jobs/") for path in Shop.asked)
    answers = [message.payload for message in sender.heard if message.topic != f"{TOPIC}/jobs"]
    assert "hunter2" not in agent.output() and not any(b"hunter2" in payload for payload in answers)


@pytest.mark.parametrize(
    ("payload", "level", "why"),
    [
        (b"\xff\x00", "_invalid", "JSON object"),
        (b'{"id": "cut', "_invalid", "not JSON"),
        ({"action": "check", "file": "a.gcode"}, "_invalid", "`id`"),
        ({"id": "b1", "action": "melt", "file": "a.gcode"}, "b1", "unknown action `melt`"),
        ({"id": "b2", "action": "check"}, "b2", "name a `file`"),
        ({"id": "b3", "action": "check", "file": "../config/printer.cfg"}, "b3", "`..`"),
        ({"id": "b4", "action": "print", "file": "absent.gcode"}, "b4", "no file"),
        ({"id": "b5", "action": "check", "content": "G28", "sha256": "a" * 64}, "b5", "does not match"),
        ({"id": "b6", "action": "check", "content_base64": "not base64!"}, "b6", "base64"),
        ({"id": "b7", "action": "check", "content": ""}, "b7", "empty"),
        ({"id": "b8", "action": "check", "content": "G28\n" * 500_000}, "b8", "1 MB"),
        ({"id": 'a/#+"\n<b>', "action": "check", "file": 7}, 'a%2F%23%2B"%0A<b>', "expected a string"),
    ],
    ids=range(12),
)
def test_a_bad_message_is_answered_with_the_reason(sender, payload, level, why):
    sender.publish("jobs", payload if isinstance(payload, bytes) else json.dumps(payload))
    wait_for(lambda: why in sender.latest(f"jobs/{level}").get("error", ""), "the reason")
    assert sender.latest(f"jobs/{level}")["state"] == "failed"


def test_a_huge_message_does_not_block_those_behind_it(sender):
    sender.publish("jobs", b" " * (9 << 20))
    assert sender.run("behind", "check", content=clear_job())["verdict"] == "safe"


def test_home_assistant_finds_the_printer_and_the_last_will_tells_of_a_crash(agent, sender):
    def found():
        configs = {message.topic: message.payload for message in sender.heard if message.topic.endswith("/config")}
        return len(configs) == 6 and {topic: json.loads(payload) for topic, payload in configs.items()}

    entities = wait_for(found, "discovery")
    assert {topic.split("/")[0] for topic in entities} == {"homeassistant"}
    assert len({entity["unique_id"] for entity in entities.values()}) == 6
    topics = {entity.get("state_topic") or entity["command_topic"] for entity in entities.values()}
    assert topics == {f"{TOPIC}/status", f"{TOPIC}/bed_clear"}
    with agent.stopped():
        wait_for(lambda: sender.latest("status") == {"online": False}, "the last will")
    wait_for(lambda: sender.latest("status")["online"], "the agent to be back")


def test_a_password_and_tls_work_and_a_wrong_one_is_explained(tmp_path):
    def openssl(words):
        subprocess.run(["openssl", *words.split()], cwd=tmp_path, check=True, capture_output=True)

    key = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1"
    for name, more in {"ca": "", "stranger": "", "broker": signed, "client": signed}.items():
        openssl(f"{key} -subj /CN={name} -keyout {name}.key -out {name}.crt {more}")
    (tmp_path / "client.pem").write_text((tmp_path / "client.crt").read_text() + (tmp_path / "client.key").read_text())
    subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "passwords", "printer", "hunter2"], check=True)
    files = {"password_file": "passwords", "cafile": "ca.crt", "certfile": "broker.crt", "keyfile": "broker.key"}
    options = "".join(f"{option} {tmp_path / name}\n" for option, name in files.items()) + "require_certificate true"

    def log_in(client):
        client.username_pw_set("printer", "hunter2")
        client.tls_set(*(str(tmp_path / name) for name in ("ca.crt", "client.crt", "client.key")))

    def agent(password, authority):
        login = f'username = "printer"\npassword = "{password}"\nca_file = "{authority}"\nidentity_file = "client.pem"'
        return Agent(tmp_path, table(broker.url.replace("mqtt", "mqtts")) + login)

    with Broker(tmp_path, options) as broker, Sender(broker, TOPIC, log_in) as sender:
        with agent("hunter2", "ca.crt"):
            assert sender.run("secure", "check", content=clear_job())["verdict"] == "safe"
        for wrong, why in {("hunter3", "ca.crt"): "`password`", ("hunter2", "stranger.crt"): "certificate"}.items():
            refused = agent(*wrong)
            refused.peers = 0
            with refused:
                wait_for(lambda: why in refused.output(), "the complaint")  # noqa: B023
        assert "hunter" not in refused.output()


def test_twenty_agents_share_a_broker_and_answer_each_for_its_own_printer(tmp_path, shop):
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Broker(tmp_path))
        sender = stack.enter_context(Sender(broker, "farm/p0"))
        for number in range(20):
            (tmp_path / str(number)).mkdir()
            agent = Agent(tmp_path / str(number), table(broker.url, f"farm/p{number}"))
            # The odd printers have a gantry high enough for the job.
            agent.config.write_text(agent.config.read_text().replace("z = 25", f"z = {25 + number % 2 * 20}"))
            stack.enter_context(agent)
        for number in range(20):
            message = {"id": f"for-{number}", "action": "check", "content": SERVED.decode()}
            sender.publish("jobs", json.dumps(message), topic=f"farm/p{number}")
        for number in range(20):
            sender.topic = f"farm/p{number}"
            assert sender.wait(f"for-{number}")["verdict"] == ["collides", "safe"][number % 2]
        answered = {message.topic for message in sender.heard if "/jobs/" in message.topic}
        assert answered == {f"farm/p{number}/jobs/for-{number}" for number in range(20)}
        assert len({message.topic for message in sender.heard if message.topic.endswith("/config")}) == 120
        assert "allow_urls" in sender.run("by default", "check", url=f"{shop}/jobs/a.gcode")["error"]
