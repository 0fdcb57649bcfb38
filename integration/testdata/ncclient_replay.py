"""Has ncclient replay the event stream, by RFC 5277 and by RFC 8639.

The arguments are the port and admin's password. Sessions 1 and 2 have each closed three
intervals, and raised and cleared an alarm. They close three more when they are started.
"""
import sys
from datetime import datetime, timedelta, timezone

from lxml.etree import QName
from ncclient import manager
from ncclient.xml_ import to_ele

PORT, PASSWORD = sys.argv[1:]
YANG = "urn:ietf:params:xml:ns:yang:"
SUBSCRIBED = f'xmlns="{YANG}ietf-subscribed-notifications"'
EXTENSIONS = "urn:stampd:yang:extensions"
LONG_AGO = "2001-02-03T04:05:06+02:00"
STORY = ["liveness-changed", "interval-closed", "alarm-raised", "interval-closed",
         "interval-closed", "alarm-cleared"]
INTERVALS = 3 * ["interval-closed"]


def connect():
    return manager.connect(host="127.0.0.1", port=int(PORT), username="admin", password=PASSWORD,
                           hostkey_verify=False, allow_agent=False, look_for_keys=False)


def from_now(seconds):
    return (datetime.now(timezone.utc) + timedelta(seconds=seconds)).isoformat()


def text(element, name):
    return element.findtext(".//{*}" + name)


def expect(m, names):
    """Returns the next notifications, which must have these names."""
    taken = []
    for name in names:
        n = m.take_notification(timeout=30)
        assert n, f"no {name} came"
        assert QName(n.notification_ele[1]).localname == name, (name, n.notification_xml)
        taken.append(n.notification_ele)
    return taken


def start_session(m, ssid):
    m.dispatch(to_ele(f'<stamp-sender-start xmlns="{YANG}ietf-stamp">'
                      f"<stamp-session-id>{ssid}</stamp-session-id></stamp-sender-start>"))


def intervals_of(ssid):
    return (f'<interval-closed xmlns="{EXTENSIONS}"><stamp-session-id>{ssid}</stamp-session-id>'
            "</interval-closed>")


def indexes(notifications):
    return [(int(text(n, "stamp-session-id")), int(text(n, "history-index")))
            for n in notifications]


def establish(m, parameters):
    reply = m.dispatch(to_ele(f"<establish-subscription {SUBSCRIBED}><stream>NETCONF</stream>"
                              f"{parameters}</establish-subscription>"))
    return to_ele(reply.xml)


def stream_lists(m):
    old = m.get(("subtree", '<netconf xmlns="urn:ietf:params:xml:ns:netmod:notification"/>')).data
    assert text(old, "replaySupport") == "true"
    new = m.get(("subtree", f"<streams {SUBSCRIBED}/>")).data
    assert text(new, "replay-support") is not None
    created = text(new, "replay-log-creation-time")
    assert created and created == text(old, "replayLogCreationTime")
    assert any("ietf-subscribed-notifications" in c and "replay" in c
               for c in m.server_capabilities)


def create_subscription(m):
    m.create_subscription(start_time=LONG_AGO, stop_time=from_now(0))
    expect(m, 2 * STORY + ["replayComplete", "notificationComplete"])

    m.create_subscription(("xpath", ({"x": EXTENSIONS}, "/x:alarm-raised[x:stamp-session-id=2]")),
                          start_time=LONG_AGO, stop_time=from_now(0.3))
    raised = expect(m, ["alarm-raised", "replayComplete", "notificationComplete"])[0]
    assert (text(raised, "stamp-session-id"), text(raised, "name")) == ("2", "<core>")

    m.create_subscription(("subtree", intervals_of(1)), start_time=LONG_AGO)
    replayed = expect(m, INTERVALS + ["replayComplete"])[:-1]
    start_session(m, 1)
    assert indexes(replayed + expect(m, INTERVALS)) == [(1, i) for i in range(1, 7)]


def establish_subscription(m):
    reply = establish(m, f"<replay-start-time>{LONG_AGO}</replay-start-time>"
                         f"<stop-time>{from_now(0)}</stop-time>")
    started_again = 2 * ["liveness-changed"] + INTERVALS
    replayed = expect(m, 2 * STORY + started_again + ["replay-completed"])
    assert text(replayed[-1], "id") == text(reply, "id")
    revision = datetime.fromisoformat(text(reply, "replay-start-time-revision"))
    first = datetime.fromisoformat(text(replayed[0], "eventTime"))
    assert datetime.fromisoformat(LONG_AGO) < revision <= first, (revision, first)

    # A start within the history needs no revision.
    start = text(replayed[len(STORY)], "eventTime")
    reply = establish(m, f"<replay-start-time>{start}</replay-start-time>"
                         f"<stream-subtree-filter>{intervals_of(2)}</stream-subtree-filter>")
    assert text(reply, "replay-start-time-revision") is None
    replayed = expect(m, INTERVALS + ["replay-completed"])[:-1]
    start_session(m, 2)
    assert indexes(replayed + expect(m, INTERVALS)) == [(2, i) for i in range(1, 7)]


def main():
    with connect() as m:
        stream_lists(m)
        create_subscription(m)
    with connect() as m:
        establish_subscription(m)


main()
