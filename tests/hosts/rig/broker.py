"""Mosquitto, and a client that keeps all that it hears."""

import json
import shutil
import socket
import threading

import paho.mqtt.client as mqtt

from .system import Process, free_port, wait_for


class Broker(Process):
    """`config` holds the options of its one listener."""

    def __init__(self, folder, config="allow_anonymous true"):
        program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        assert program, "mosquitto is missing: apt-get install mosquitto"
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        settings = f"user root\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{config}\n"
        (folder / "mosquitto.conf").write_text(settings)
        super().__init__([program, "-c", folder / "mosquitto.conf"], folder / "mosquitto.log")

    def ready(self):
        socket.create_connection(("127.0.0.1", self.port)).close()
        return True


class Sender:
    """Sends jobs to the printer at `topic`. `prepare` may set a login or TLS on the paho client."""

    def __init__(self, broker, topic, prepare=lambda client: None):
        self.topic, self.heard, self.subscribed = topic, [], threading.Event()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.on_connect = lambda client, *_: client.subscribe("#", qos=1)
        self.client.on_subscribe = lambda *_: self.subscribed.set()
        self.client.on_disconnect = lambda *_: self.subscribed.clear()
        self.client.on_message = lambda _client, _data, message: self.heard.append(message)
        self.client.reconnect_delay_set(0.1, 0.2)
        prepare(self.client)
        self.client.connect("127.0.0.1", broker.port)

    def __enter__(self):
        self.client.loop_start()
        assert self.subscribed.wait(60)
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def publish(self, leaf, payload, retain=False, topic=None):
        assert self.subscribed.wait(60)
        self.client.publish(f"{topic or self.topic}/{leaf}", payload, qos=1, retain=retain).wait_for_publish(60)

    def send(self, id, action, **keys):
        self.publish("jobs", json.dumps({"id": id, "action": action, **keys}))

    def payloads(self, leaf, topic=None):
        wanted = f"{topic or self.topic}/{leaf}"
        return [json.loads(message.payload) for message in list(self.heard) if message.topic == wanted]

    def latest(self, leaf):
        return (self.payloads(leaf) or [{}])[-1]

    def wait(self, id, *states):
        """The job's answer, once it is in one of `states` or at its end."""
        wanted = (*states, "done", "refused", "failed")
        wait_for(lambda: self.latest(f"jobs/{id}").get("state") in wanted, f"job {id} to be {states or 'over'}")
        return self.latest(f"jobs/{id}")

    def wait_held(self, id, why):
        wait_for(lambda: why in self.latest(f"jobs/{id}").get("waiting", ""), f"job {id} to wait since {why!r}")

    def run(self, id, action, **keys):
        self.send(id, action, **keys)
        return self.wait(id)

    def confirm_bed(self):
        """Again and again, since a confirmation that comes while the printer is busy does not count."""

        def confirmed():
            self.publish("bed_clear", "yes")
            self.barrier()
            return self.latest("status").get("bed_clear")

        wait_for(confirmed, "the bed to count as clear")

    def barrier(self):
        """Returns once the agent has taken in all that was sent before."""
        seen = len(self.payloads("jobs/barrier"))
        self.send("barrier", "nothing")
        wait_for(lambda: len(self.payloads("jobs/barrier")) > seen, "the agent to answer")
