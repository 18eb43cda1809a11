"""The commands that send, acknowledge and note, against a real webhook and mail server."""

import io
import json
import logging
import shlex
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from apprise.plugins.slack import NotifySlack

from radcal_pipeline import TransientError, UsageError
from radcal_pipeline.assess.alerts.model import Alert
from radcal_pipeline.cli import main
from radcal_pipeline.methods.base import Site
from radcal_pipeline.notify.addresses import CLOSED, TO, TO_FILE, addresses, ping
from radcal_pipeline.notify.delivery import deliver
from radcal_pipeline.report.alerts import Snapshot, announce
from radcal_pipeline.store.logbook import Logbook
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.watch import record_heartbeat
from radcal_pipeline.times import utc_now
from tests.notify.receivers import PASSWORD, TOKEN, mail_address, mail_server, webhook
from tests.report.html_stores import FIRST, STEP_DAY, days_from, filled_store, healthy
from tests.services import free_port

MARKUP = "<!channel><b>*x*</b>&$(id)'@here=?utf-8?q?a?="


def stepped(path, *sites, days=30):
    """A store in which each site's ZDR steps by 0.6 dB on `STEP_DAY`."""
    series = healthy(days, zdr_bias=0.6 * (np.arange(days) >= (STEP_DAY - FIRST).days))
    places = {
        Site(name, 41.0, -88.0, 200.0, "S"): (days_from(FIRST, days), series) for name in sites
    }
    return filled_store(path, places).files.location.url


@pytest.fixture
def store(tmp_path):
    return stepped(tmp_path / "store", "KLOT", "KDMX")


@pytest.fixture
def hook():
    with webhook() as server:
        yield server


@pytest.fixture
def cli(monkeypatch, capsys, caplog):
    """Runs a command in this process, as (exit status, all it printed). No secret may show."""
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.ERROR, "mail.log")  # the mail server's own
    caplog.handler.setLevel(logging.DEBUG)
    monkeypatch.setattr("apprise.url.URLBase.throttle", lambda *_, **__: None)
    for name in (TO, TO_FILE, CLOSED):
        monkeypatch.delenv(name, raising=False)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["radcal", *map(str, words)])
        with pytest.raises(SystemExit) as stopped:
            main()
        said = "".join(capsys.readouterr())
        assert not [secret for secret in (PASSWORD, TOKEN) if secret in said + caplog.text]
        return stopped.value.code, said

    return call


def sites_in(bodies):
    return sorted(body["title"].split()[1] for body in bodies)


def test_each_address_gets_each_alert_once_and_a_failed_one_gets_it_later(
    cli, store, hook, tmp_path
):
    port = free_port()
    command = ["notify", "--store", store, "--to", mail_address(port), hook.address]
    status, said = cli(*command)
    assert status == 1
    assert "address 1 (E-Mail): the connection was refused" in said
    with mail_server(port) as mails:
        assert cli(*command)[0] == 0
        assert cli(*command) == (0, "Nothing new to send. Open alerts: 2.\n")
    assert sites_in(hook.taken) == ["KDMX", "KLOT"]
    assert sorted(mail["Subject"] for mail in mails) == [
        f"radcal: {site} ZDR step, {STEP_DAY}" for site in ("KDMX", "KLOT")
    ]
    held = b"".join(path.read_bytes() for path in (tmp_path / "store").rglob("*.json"))
    assert not [word for word in (PASSWORD, TOKEN, "example.org") if word.encode() in held]


def test_a_message_that_is_always_refused_does_not_hold_up_the_next(cli, store, hook):
    hook.rule = lambda body: 400 if "KDMX" in body["title"] else 200
    status, said = cli("notify", "--store", store, "--to", hook.address)
    assert (status, sites_in(hook.taken)) == (1, ["KLOT"])
    assert "HTTP status 400. Messages left for the next try: 1" in said


def test_two_notifiers_at_once_do_not_both_send(store, hook):
    hook.rule = lambda body: time.sleep(0.1) or 200
    snapshot, to = Snapshot.of(store), addresses([hook.address])
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(lambda _: deliver(snapshot, to, print), range(2))) == [0, 2]
    assert sites_in(hook.taken) == ["KDMX", "KLOT"]


def test_a_name_from_a_file_stays_text_in_mail_slack_and_a_webhook(
    cli, tmp_path, hook, monkeypatch
):
    store, port = stepped(tmp_path / "store", MARKUP), free_port()
    monkeypatch.setattr(NotifySlack, "webhook_url", hook.url)
    slack = "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ"
    with mail_server(port) as mails:
        assert (
            cli("notify", "--store", store, "--to", mail_address(port), hook.address, slack)[0] == 0
        )
    (mail,), (posted, chat) = mails, hook.taken
    assert mail.get_content_type() == "text/plain"
    for text in (mail["Subject"], mail.get_content(), posted["title"], posted["message"]):
        assert MARKUP in text.replace("\N{ZERO WIDTH SPACE}", "")
        assert "@here" not in text
    for command in posted["message"].splitlines()[-3::2]:
        assert cli(*shlex.split(command)[1:])[0] == 0
    assert chat["mrkdwn"] is False
    assert "&lt;!channel&gt;" in chat["attachments"][0]["text"]
    assert "<" not in json.dumps(chat)


def test_a_terminal_that_lacks_a_sites_letters_gets_them_escaped(cli, tmp_path, hook, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), "latin-1"))
    assert cli("notify", "--store", stepped(tmp_path / "s", "Łódź"), "--to", hook.address)[0] == 0
    assert rb"\u0141" in shown.getvalue()
    assert sites_in(hook.taken) == ["Łódź"]


def test_a_test_message_needs_no_store_and_a_wrong_password_is_named(cli, hook, monkeypatch):
    with mail_server(port := free_port()) as mails:
        monkeypatch.setenv(TO, f"{mail_address(port, 'wrong' + PASSWORD)}, {hook.address}")
        status, said = cli("notify", "--test")
    assert (status, mails) == (1, [])
    assert "address 1 (E-Mail): the login was refused" in said
    assert [body["title"] for body in hook.taken] == ["radcal: test message"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "there is no address"),
        (["--to", f"jsno://127.0.0.1/{TOKEN}"], "address 1 is not one that Apprise can use"),
        (["--to", f"http://127.0.0.1:9/{TOKEN}"], "write a webhook as jsons://"),
        (["--to", "you@example.org"], "write mail as mailtos://"),
        (["--to", f"mailto://me:a@127.0.0.1/#{PASSWORD}@127.0.0.1:9"], "percent-encoded"),
        (["--to", __file__], "belongs after --to-file"),
        (["--to-file", f"json://127.0.0.1:9/{TOKEN}"], "where the name of a file"),
        ([f"json://127.0.0.1:9/{TOKEN}"], "addresses follow --to"),
        (["--to", *(f"json://127.0.0.1:9/{n}" for n in range(101))], "over the limit of 100"),
    ],
)
def test_a_wrong_address_is_refused_without_being_shown(cli, words, message):
    status, said = cli("notify", "--test", *words)
    assert status == 2
    assert message in said


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_of_addresses_may_have_comments_quotes_and_any_encoding(tmp_path, encoding):
    mail, post = f"{mail_address(25)},them@example.org", "json://127.0.0.1:9/a"
    file = tmp_path / "to.txt"
    file.write_text(f'# Duty\r\n"{mail}"  # both\r\n\r\n {post} \r\n“{post}”, <{post}>', encoding)
    digests = [
        [to.digest("s") for to in them] for them in (addresses([], file), addresses([mail, post]))
    ]
    assert digests[0] == digests[1]
    file.write_text("# nobody", encoding)
    with pytest.raises(UsageError, match="holds no address"):
        addresses([], file)


def test_an_acknowledged_alert_is_not_sent_and_a_visit_near_it_is_quoted(cli, store, hook):
    assert cli("acknowledge", "klot", "--store", store, "--note", "parts ordered")[0] == 0
    assert cli("acknowledge", "KDMX", "--store", store, "--quantity", "Z")[0] == 2
    for day, text in [("2025/3/20", "new LNA"), ("2025/3/20", "new LNA"), (FIRST, "painted")]:
        assert cli("note", "KDMX", day, *text.split(), "--store", store)[0] == 0
    cli("notify", "--store", store, "--to", hook.address)
    (message,) = (body["message"] for body in hook.taken)
    assert message.startswith("KDMX")
    assert message.count("Maintenance visit") == message.count("2025-03-20: new LNA") == 1

    cli("acknowledge", "KLOT", "--store", store, "--undo")
    cli("notify", "--store", store, "--to", hook.address)
    assert sites_in(hook.taken) == ["KDMX", "KLOT"]
    cli("note", "KDMX", FIRST, "--remove", "--store", store)
    assert [visit.text for visit in Logbook.read(Store(store).files).visits] == ["new LNA"]


def snapshot_on(store, day, *alerts):
    opened = Store(store)
    opened.manifest.last_day = date(2025, 4, day)
    return Snapshot(opened, list(alerts))


def alert_of(kind, day):
    quantity = "data" if kind == "silent" else "zdr"
    return Alert("KLOT", "", quantity, kind, date(2025, 4, day), 1, "", True, 1, "", (), "", "")


def test_an_alert_is_known_again_when_its_start_moves_and_a_second_fault_is_news(store):
    def told(day, *alerts):
        return [alert.start.day for alert in announce(snapshot_on(store, day, *alerts), print)]

    first, moved, second = alert_of("step", 5), alert_of("drift", 3), alert_of("step", 9)
    with pytest.raises(ZeroDivisionError):
        announce(snapshot_on(store, 6, first), lambda alert: 1 / 0)
    assert told(6, first) == [5]
    assert told(7) == []
    assert told(9, moved) == []
    assert told(10, replace(moved, open=False, end=date(2025, 4, 8)), second) == [9]
    assert told(11, moved, second) == []


def test_what_the_first_release_announced_is_not_announced_again(store):
    known = [{"site": "KLOT", "quantity": "zdr", "start": str(STEP_DAY), "open": True}]
    Store(store).files.put("ledger/alerts.json", json.dumps(known).encode())
    assert [alert.site for alert in announce(Snapshot.of(store), print)] == ["KDMX"]


def test_a_second_silence_on_one_day_is_sent_though_the_first_was_acknowledged(
    cli, store, hook, monkeypatch
):
    silence, to = alert_of("silent", 5), addresses([hook.address])
    assert deliver(snapshot_on(store, 5, silence), to, print) == 1
    monkeypatch.setattr("radcal_pipeline.report.alerts.alerts", lambda *_, **__: [silence])
    monkeypatch.setattr(
        "radcal_pipeline.store.opening.Store", lambda _: snapshot_on(store, 5).store
    )
    assert cli("acknowledge", "KLOT", "--store", store)[0] == 0
    assert deliver(snapshot_on(store, 5), to, print) == 0
    assert deliver(snapshot_on(store, 5, silence), to, print) == 1


def test_health_fails_until_the_monitor_has_run_and_again_when_it_stops(cli, store):
    assert cli("health", "--store", store)[0] == 1
    record_heartbeat(Store(store).files, utc_now() - timedelta(hours=4))
    status, said = cli("health", "--store", store)
    assert status == 1
    assert "4.0 h ago" in said
    assert cli("health", "--store", store, "--max-age", "5h")[0] == 0


def test_a_heartbeat_that_is_refused_is_named_without_its_address(hook, caplog):
    caplog.set_level(logging.DEBUG)
    hook.rule = lambda body: 404
    with pytest.raises(TransientError, match=r"^cannot send the heartbeat: it .* status 404$"):
        ping(f"{hook.url}/{TOKEN}")
    assert TOKEN not in caplog.text


@pytest.mark.parametrize(("sign", "code"), [(":", "%3A"), ("[", "%5B"), ("]", "%5D"), ("@", "%40")])
def test_a_password_that_apprise_would_misread_is_refused_until_it_is_encoded(sign, code):
    url = "mailto://me:hunter{}two@127.0.0.1:25?from=a@example.org&to=b@example.org"
    with pytest.raises(UsageError) as refusal:
        addresses([url.format(sign)])
    assert f"holds '{sign}'" in str(refusal.value)
    assert f"write {code}" in str(refusal.value)
    assert "hunter" not in str(refusal.value)
    assert addresses([url.format(code)])[0]._service.password == f"hunter{sign}two"


def test_only_those_who_had_an_alert_hear_that_it_closed_and_only_on_request(store, hook):
    def sent(to, day, *alerts, closed=True):
        said = []
        deliver(snapshot_on(store, day, *alerts), addresses([to]), said.append, closed)
        return [line.split(": ", 1)[1] for line in said]

    step, early, late = alert_of("step", 5), hook.address, f"{hook.address}/late"
    over = replace(step, open=False, end=date(2025, 4, 8))
    assert sent(early, 6, step) == ["KLOT ZDR step, 2025-04-05"]
    assert sent(late, 9, over) == []
    hook.rule = lambda body: 503
    with pytest.raises(TransientError, match="left for the next try: 1"):
        sent(early, 9, over)
    hook.rule = lambda body: 200
    assert sent(early, 9, over) == ["closed: KLOT ZDR step, 2025-04-05"]
    assert "ended on 2025-04-08" in str(hook.taken[-1])
    assert sent(early, 10, over) == []
    assert sent(early, 11, step) == ["KLOT ZDR step, 2025-04-05"]
    assert sent(early, 12, over, closed=False) == sent(early, 13, over) == []


@pytest.mark.parametrize(
    ("kind", "now", "news"),
    [("step", None, "withdrawn"), ("step", "lapsed", "no return"), ("silent", None, "again")],
)
def test_a_closing_message_says_how_the_alert_closed(store, hook, kind, now, news):
    alert, to = alert_of(kind, 5), addresses([hook.address])
    later = snapshot_on(store, 7, *[replace(alert, open=False)] * bool(now))
    assert deliver(snapshot_on(store, 6, alert), to, print, True) == 1
    assert [deliver(later, to, print, True) for _ in range(2)] == [1, 0]
    assert news in str(hook.taken[-1])


def test_the_command_and_the_environment_both_ask_for_closing_messages(
    cli, store, hook, monkeypatch
):
    words = "notify", "--store", store, "--to", hook.address
    for flags, asked in ((["--closed"], ""), ([], "Yes")):
        monkeypatch.setenv(CLOSED, asked)
        deliver(snapshot_on(store, 5, alert_of("silent", 5)), addresses([hook.address]), print)
        assert "closed: KLOT silent" in cli(*words, *flags)[1]
    monkeypatch.setenv(CLOSED, "perhaps")
    assert cli(*words) == (2, f"radcal: {CLOSED} must be true or false\n")
