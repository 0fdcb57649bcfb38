"""Takes ncclient through every operation.

The arguments are the port, admin's password, and the leaves of a test of five probes.
"""
import sys

from ncclient import manager
from ncclient.operations import RPCError
from ncclient.xml_ import to_ele

PORT, PASSWORD, LEAVES = sys.argv[1:]
BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"
YANG = "urn:ietf:params:xml:ns:yang:"
STAMP = f'xmlns="{YANG}ietf-stamp"'
PUSH = f'xmlns="{YANG}ietf-yang-push"'


def connect():
    return manager.connect(host="127.0.0.1", port=int(PORT), username="admin", password=PASSWORD,
                           hostkey_verify=False, allow_agent=False, look_for_keys=False)


def config(leaves="", operation=None):
    attribute = f'xmlns:nc="{BASE}" nc:operation="{operation}"' if operation else ""
    return f"""<config><stamp {STAMP}><stamp-session-sender><sender-test-session {attribute}>
        <stamp-session-id>1</stamp-session-id>{leaves}
        </sender-test-session></stamp-session-sender></stamp></config>"""


def dscp(value):
    return f"<dscp-value>{value}</dscp-value>"


def text(xml, name):
    return to_ele(xml).findtext(".//{*}" + name)


def expect(m, source, name, want, **options):
    xml = m.get_config(source, ("subtree", f"<stamp {STAMP}><stamp-session-sender/></stamp>"),
                       **options).xml
    assert text(xml, name) == want, xml
    return xml


def refused(tag, operation, *args, **options):
    try:
        operation(*args, **options)
    except RPCError as e:
        assert e.tag == tag and e.message, (e.tag, e.message)
        return e
    raise AssertionError("want " + tag)


def notification(m, *parts):
    while True:
        n = m.take_notification(timeout=30)
        assert n, parts
        if all(part in n.notification_xml for part in parts):
            return n.notification_xml


def control(m, verb):
    m.dispatch(to_ele(f"<stamp-sender-{verb} {STAMP}><stamp-session-id>1</stamp-session-id>"
                      f"</stamp-sender-{verb}>"))


def subscription(m, verb, parameters):
    return m.dispatch(to_ele(f'<{verb}-subscription xmlns="{YANG}ietf-subscribed-notifications">'
                             f"{parameters}</{verb}-subscription>")).xml


def measure(m):
    m.create_subscription(("subtree", '<test-finished xmlns="urn:stampd:yang:extensions"/>'))
    with m.locked("candidate"):
        m.edit_config(config(LEAVES, "create"))
        expect(m, "running", "interval", None)
        m.validate()
        m.commit()
    assert "<test-finished" in notification(m)
    assert text(m.get(("xpath", "//current-stats")).xml, "rcv-packets") == "5"
    control(m, "start")
    assert "<test-finished" in notification(m)
    assert text(m.get(("xpath", "//test-session-state/totals")).xml, "sent-packets") == "10"


def edit(m):
    def run(*args, **options):
        m.edit_config(config(*args), target="running", **options)

    refused("data-exists", run, LEAVES, "create")
    run(dscp(8), "merge", test_option="test-then-set", error_option="rollback-on-error")
    run(dscp(9), test_option="test-only")
    run(dscp(9), default_operation="none")
    assert "interval" in refused("invalid-value", run, dscp(9) + "<interval>1</interval>").path
    refused("operation-not-supported", run, dscp(9), error_option="continue-on-error")
    expect(m, "running", "dscp-value", "8")
    run(LEAVES, "replace", test_option="set")
    expect(m, "running", "dscp-value", None)
    expect(m, "running", "dscp-value", "0", with_defaults="report-all")
    assert ":default=" in expect(m, "running", "dscp-value", "0", with_defaults="report-all-tagged")
    run(dscp(0))
    expect(m, "running", "dscp-value", "0", with_defaults="explicit")
    expect(m, "running", "dscp-value", None, with_defaults="trim")
    run("", "delete")
    refused("data-missing", run, "", "delete")
    refused("data-missing", run, LEAVES, default_operation="none")
    run("", "remove")
    run(LEAVES)


def datastores(m):
    m.edit_config(config(LEAVES), default_operation="replace")
    assert "reflector-test-session" not in m.get_config("candidate").xml
    m.delete_config("candidate")
    expect(m, "candidate", "interval", None)
    refused("operation-failed", m.delete_config, "running")
    m.copy_config("running", "candidate")
    expect(m, "candidate", "interval", "5000")
    m.copy_config(f'<source xmlns="{BASE}">{config()}</source>', "candidate")
    assert "session-reflector-ip" in refused("missing-element", m.validate, "candidate").message
    refused("missing-element", m.commit)
    m.discard_changes()
    m.validate(to_ele(config(LEAVES).replace("<config>", f'<config xmlns="{BASE}">')))
    m.edit_config(config(dscp(1)))
    m.copy_config("candidate", "running")
    m.edit_config(config(dscp(2)))
    m.commit(confirmed=True, timeout="600")
    expect(m, "running", "dscp-value", "2")
    m.cancel_commit()
    expect(m, "running", "dscp-value", "1")
    m.edit_config(config(dscp(3)))
    m.commit(confirmed=True, persist="token")
    m.commit(persist_id="token")
    expect(m, "running", "dscp-value", "3")


def push(m):
    def selecting(xpath):
        return (f'<datastore {PUSH} xmlns:ds="{YANG}ietf-datastores">ds:operational</datastore>'
                f"<datastore-xpath-filter {PUSH}>{xpath}</datastore-xpath-filter>")

    periodic = f"<periodic {PUSH}><period>10</period></periodic>"
    reply = subscription(m, "establish", selecting("//current-stats") + periodic)
    name = f"<id>{text(reply, 'id')}</id>"
    for _ in range(2):
        notification(m, "<push-update", name, "<rcv-packets>")
    subscription(m, "modify", name + selecting("//dscp-value") + periodic)
    notification(m, "<push-update", name, dscp(3))
    subscription(m, "delete", name)
    refused("invalid-value", subscription, m, "delete", name)

    reply = subscription(m, "establish",
                         selecting("//sender-session-state") + f"<on-change {PUSH}/>")
    name = f"<id>{text(reply, 'id')}</id>"
    notification(m, "<push-update", name)
    m.edit_config(config("<number-of-packets>forever</number-of-packets>"), target="running")
    control(m, "start")
    control(m, "stop")
    notification(m, "<push-change-update", name, ">ready<")
    control(m, "start")
    notification(m, "<push-change-update", name, ">active<")
    subscription(m, "modify", name + selecting("//dscp-value"))
    m.edit_config(config(dscp(4)), target="running")
    notification(m, "<push-change-update", name, "sender-test-session=1/dscp-value", ">4<")
    subscription(m, "delete", name)


def main():
    first = connect()
    assert first.get_schema("ietf-stamp").data.startswith("module ietf-stamp")
    measure(first)
    edit(first)
    datastores(first)
    first.lock("running")
    with connect() as second:
        refused("lock-denied", second.lock, "running")
        second.kill_session(first.session_id)
        push(second)


main()
