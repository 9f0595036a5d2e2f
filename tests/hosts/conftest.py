"""Fixtures that start real servers. `scripts/install-hosts` installs them."""

import contextlib

import pytest
from rig import Klipper, isolate
from rig.agent import Agent
from rig.broker import Broker


def pytest_configure():
    isolate()


@pytest.fixture(scope="module")
def servers():
    """Stops whatever is entered into it when the module's tests are over."""
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture(scope="module")
def start_klipper(servers, tmp_path_factory):
    """Starts a `rig.Klipper`, with that class's arguments, for the rest of the module."""
    return lambda *args, **options: servers.enter_context(Klipper(tmp_path_factory.mktemp("k"), *args, **options))


@pytest.fixture(scope="module")
def start_agent(servers, tmp_path_factory):
    """Starts a `rig.agent.Agent`, with that class's arguments, for the rest of the module."""
    return lambda *args, **options: servers.enter_context(Agent(tmp_path_factory.mktemp("agent"), *args, **options))


@pytest.fixture(scope="module")
def broker(servers, tmp_path_factory):
    return servers.enter_context(Broker(tmp_path_factory.mktemp("broker")))
