"""Who may use the web page. The tests stand in for a proxy on the printer's machine, which names each visitor."""

import contextlib
import socket

import pytest
import requests
from rig import Klipper, wait_for
from rig.agent import Agent, clear_job, colliding_job, slow
from rig.octoprint import API_KEY, OctoPrint
from rig.page import Page, Visitor

NEIGHBOUR, STRANGER = {"X-Real-IP": "127.0.7.7"}, {"X-Real-IP": "198.51.100.7"}
CALLS = [("GET", path) for path in ("overview", "jobs", "job", "picture", "download", "result", "doctor")]
CALLS += [("POST", path) for path in ("print", "queue", "delete", "upload", "remove", "task", "stop", "measure")]


@pytest.fixture(scope="module")
def klipper(start_klipper):
    return start_klipper("[seqguard]", moonraker="[authorization]\ntrusted_clients:\n  127.0.0.1\n  127.0.7.7")


@pytest.fixture(scope="module")
def page():
    return Page()


@pytest.fixture(scope="module", autouse=True)
def agent(start_agent, klipper, page):
    tables = f'api_key = "{klipper.moonraker.get("access/api_key")}"\n'
    return start_agent(klipper.moonraker.table() + tables + page.table('hosts = ["Voron.test"]\nmax_upload_mb = 1'))


def status(page, headers, **options):
    return page.call("GET", "overview", headers, **options).status_code


def test_only_those_whom_moonraker_lets_in_are_admitted_whatever_key_the_agent_has(klipper, page):
    assert status(page, NEIGHBOUR) == 200
    assert {page.call(method, path, STRANGER).status_code for method, path in CALLS} == {401}
    assert status(page, {**NEIGHBOUR, "X-Forwarded-For": "127.0.7.7, 198.51.100.7"}) == 400
    key = klipper.moonraker.get("access/api_key")
    for wrong in ({"api_key": "0" * 32}, {"api_key": ""}, {"username": "ann", "password": "x"}, {"ticket": "x"}):
        assert page.call("POST", "login", STRANGER, json=wrong).status_code == 401
    login = page.call("POST", "login", STRANGER, json={"api_key": key})
    assert status(page, STRANGER, cookies=login.cookies) == 200
    assert "HttpOnly; SameSite=Strict" in login.headers["Set-Cookie"]
    seen = [page.call("GET", path).text for path in ("overview", "doctor")] + [str(login.headers), login.text]
    assert not any(key in text for text in seen)


def test_a_login_ends_when_moonraker_ends_it(klipper, page):
    user = {"username": "ann", "password": "secret"}
    klipper.moonraker.post("access/user", **user)
    cookies = page.call("POST", "login", STRANGER, json=user).cookies
    assert status(page, STRANGER, cookies=cookies) == 200
    klipper.moonraker.request("DELETE", "access/user", json={"username": "ann"})
    wait_for(lambda: status(page, STRANGER, cookies=cookies) == 401, "the session to end")


def test_a_moonraker_that_does_not_heed_the_visitors_address_admits_nobody_by_it(tmp_path):
    page = Page()
    klipper = Klipper(tmp_path, "[seqguard]", "[server]\nuse_xheaders: False")
    with klipper, Agent(tmp_path, klipper.moonraker.table() + page.table()):
        assert [status(page, STRANGER), status(page, {})] == [401, 200]


def test_other_sites_and_other_names_are_refused(page):
    assert requests.get(f"{page.url}/api/overview", timeout=60).status_code == 403
    for other in ({"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}):
        assert page.call("POST", "print?file=a.gcode", other).status_code == 403
    assert status(page, {"Host": "evil.test"}) == 421
    assert requests.get(page.url, headers={"Host": "voron.test.evil.test"}, timeout=60).status_code == 421
    assert status(page, {"Host": f"voron.test:{page.port}", "Origin": f"http://voron.test:{page.port}"}) == 200
    assert "frame-ancestors 'self' 127.0.0.1:*" in requests.get(page.url, timeout=60).headers["Content-Security-Policy"]


def test_uploads_have_limits_and_names_stay_names(klipper, page):
    with socket.create_connection(("127.0.0.1", page.port)) as link:
        head = "POST /api/upload?file=a.stl HTTP/1.1\r\nHost: localhost\r\nX-Seqguard: 1\r\nContent-Length: 1048577"
        link.sendall(f"{head}\r\n\r\n".encode())
        assert link.recv(4096).startswith(b"HTTP/1.1 413")
    assert [page.upload(name, b"x").status_code for name in ("../a.gcode", "printer.cfg")] == [422, 422]
    assert page.upload('a"\nM112;.gcode', clear_job()).json() == "a__M112_.gcode"
    (klipper.gcodes / 'b"\nM112.gcode').write_text(clear_job())
    assert "rename it" in page.call("POST", "print", params={"file": 'b"\nM112.gcode'}).text
    (klipper.gcodes / "mine.gcode").write_text("; mine\n")
    assert page.upload("mine.gcode", clear_job()).json() == "mine-2.gcode"


def test_the_gate_goes_on_while_the_pages_solver_hangs_and_its_connections_are_all_taken(klipper, page, agent):
    (klipper.gcodes / ".hang.gcode").write_text(slow(colliding_job()))
    task = page.call("POST", "task", json={"file": ".hang.gcode", "regrouping": {}}).json()
    solver = agent.freeze("fix", "hang.gcode")
    with contextlib.ExitStack() as stack:
        for _ in range(80):
            stack.enter_context(socket.create_connection(("127.0.0.1", page.port))).sendall(b"GET / HTTP/1.1\r\n")
        klipper.moonraker.upload("urgent.gcode", colliding_job())
        wait_for(lambda: "urgent.gcode collides" in klipper.moonraker.console(), "the mend")
        klipper.gcode("SEQGUARD_PRINT FILENAME=urgent.gcode")
        assert klipper.wait_state("complete")["filename"] == "urgent-mended.gcode"
    assert solver in agent.children("fix", "hang.gcode")
    page.call("POST", "stop", params={"task": task})
    wait_for(lambda: page.get("overview")["tasks"][0].get("error") == "It was stopped.", "the task to end")


def test_octoprint_shows_the_page_in_a_tab_to_its_own_users_alone(tmp_path):
    page = Page()
    server = OctoPrint(tmp_path)
    tables = f'[octoprint]\nurl = "{server.url}"\napi_key = "{API_KEY}"\n{page.table()}'
    with server, Visitor(tmp_path) as visitor, Agent(tmp_path, tables):
        assert status(page, {}) == 401
        ticket = {"ticket": server.post("plugin/seqguard", command="page")["ticket"]}
        cookies = page.call("POST", "login", json=ticket).cookies
        assert page.call("POST", "login", json=ticket).status_code == 401
        server.upload("pair.gcode", colliding_job().replace("EXCLUDE_OBJECT_START NAME=", "; printing object "))
        wait_for(lambda: "pair-report.html" in server.files(), "the report")
        assert "pair.gcode" in page.call("GET", "jobs", cookies=cookies).text

        visitor.open(server.url)
        wait_for(lambda: visitor.evaluate("OctoPrint.coreui.startedUp"), "OctoPrint", timeout=180)
        visitor.evaluate("$('#tab_plugin_seqguard_link a').click()")
        wait_for(lambda: "pair.gcode" in visitor.text_of_frame(), "the page in the tab")
        visitor.screenshot(tmp_path / "tab.png")
        visitor.evaluate("OctoPrint.browser.logout()")
        wait_for(lambda: status(page, {}, cookies=cookies) == 401, "the session to end")
        server.request("DELETE", "files/local/pair.gcode")
        wait_for(lambda: server.files() == [], "the report to go with its job")
