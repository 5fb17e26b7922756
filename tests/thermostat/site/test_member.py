import pytest

from common.control.guidance import Guidance
from common.errors import InputError
from common.network.mqtt import Message
from common.protocol.envelope import sign
from common.protocol.keyfile import KeyFile
from common.protocol.keys import AggregatorCertificate, HomeCertificate, public_key_of
from common.protocol.messages import LATE_WINDOWS, Roster, Signal
from tests.support.wire import FIRST_WINDOW
from thermostat.site.ledger import Measurement
from thermostat.site.member import Member

HOME = "h0000"


@pytest.fixture
def wire(make_wire):
    """Twelve homes on version 1 under a steady wind that have measured a window, and have heard no roll call."""
    wire = make_wire(homes=12, old=12)
    wire.wind.kw = 30.0
    wire.tamper = lambda message: [] if message.topic.endswith("roll-call") else [message]
    wire.advance(900)
    wire.reboot(HOME)
    wire.connect(HOME)
    return wire


def roster(wire, members, window=FIRST_WINDOW):
    """What a dishonest aggregator could send: it holds the signing key."""
    members = tuple(wire.members[f"h{m:04}"].enrolment.certificate if isinstance(m, int) else m for m in members)
    return wire.aggregator.fleet.to_all(Roster(window=window, members=members))


def refusal(wire, message, member=None):
    member = member or wire.members[HOME]
    member.refused.clear()
    before = member.guidance(wire.now)
    assert member.receive(wire.now, message) == []
    assert member.guidance(wire.now) == before
    [reason] = member.refused
    return reason


def test_a_window_is_answered_for_one_roster_only_also_after_a_restart(wire):
    first, second = roster(wire, range(9)), roster(wire, range(8))
    report = wire.members[HOME].receive(wire.now, first)
    assert len(report) == 1
    assert refusal(wire, second) == "second roster"
    member = wire.reboot(HOME)
    assert refusal(wire, second) == "second roster"
    assert member.receive(wire.now, first) == report


def test_a_window_stays_closed_after_the_ledger_has_forgotten_it(wire):
    member = wire.members[HOME]
    for window in range(FIRST_WINDOW, FIRST_WINDOW + LATE_WINDOWS + 1):
        assert member.receive(wire.now, roster(wire, range(9), window))
        wire.advance(900, step_s=900)
    assert FIRST_WINDOW not in member.ledger.answered
    # Even a site clock that is wound back, so that the window is measured again, does not reopen it.
    member.ledger.add_measurement(FIRST_WINDOW, Measurement(exact=[0] * 16))
    assert refusal(wire, roster(wire, range(8))) == "window not measured"


def test_a_bad_roster_is_refused_and_does_not_use_up_the_window(wire):
    stranger = KeyFile.generate("registrar")
    key = public_key_of(stranger.exchange_key())
    uncertified = HomeCertificate.issue(stranger.signing_key(), "test", "h9999", key)
    swapped = wire.members["h0008"].enrolment.certificate.model_copy(update={"key": key})
    assert refusal(wire, roster(wire, range(7))) == "roster too small"
    assert refusal(wire, roster(wire, range(1, 10))) == "not on the roster"
    assert refusal(wire, roster(wire, [*range(8), uncertified])) == "uncertified member"
    assert refusal(wire, roster(wire, [*range(8), swapped])) == "uncertified member"
    assert refusal(wire, roster(wire, [0, 1, 1, 1, 1, 1, 1, 1])) == "repeated member"
    assert refusal(wire, roster(wire, range(8), FIRST_WINDOW + 1)) == "window not measured"
    assert wire.members[HOME].receive(wire.now, roster(wire, range(8)))


def test_a_home_keeps_to_its_own_least_roster(wire):
    wire.reboot(HOME, min_roster=11)
    assert refusal(wire, roster(wire, range(10))) == "roster too small"


def test_forged_replayed_retained_and_old_signals_are_refused(wire):
    windy = wire.seen("signal")[-1]
    assert wire.members[HOME].guidance(wire.now) == Guidance(0.5, 1.0, 0.0)
    wire.wind.kw = 0.0
    wire.advance(60)
    fresh = Signal(sequence=2**52, time=wire.now, ttl_s=900, allowance=1.0)
    forged = Message(windy.topic, sign(fresh, "test", KeyFile.generate("aggregator").signing_key()))
    assert refusal(wire, forged) == "forged"
    assert refusal(wire, windy) == "replayed"
    assert refusal(wire, wire.aggregator.fleet.to_all(fresh)._replace(retained=True)) == "retained"
    assert refusal(wire, wire.aggregator.fleet.to_all(fresh.model_copy(update={"time": wire.now - 901}))) == "expired"
    assert wire.members[HOME].guidance(wire.now).allowance == 0.0


def test_a_recording_cannot_steer_a_home_that_has_just_booted(wire):
    windy = wire.seen("signal")[-1]
    welcome = next(message for message in wire.seen("assignment") if HOME in message.topic)
    wire.wind.kw = 0.0
    wire.advance(60)
    member = wire.reboot(HOME)
    member.greet(wire.now)
    assert refusal(wire, welcome) == "replayed"
    assert refusal(wire, windy) == "age unknown"
    wire.connect(HOME)
    assert refusal(wire, windy) == "replayed"
    assert member.guidance(wire.now).allowance == 0.0


def test_site_time_needs_no_wall_clock(wire):
    member, boot = wire.reboot(HOME), 12.0
    [hello] = member.greet(boot)
    member.receive(boot + 2, wire.aggregator.receive(wire.now, hello)[0])
    assert member.guidance(boot + 899).allowance == 0.5
    assert member.guidance(boot + 900).allowance == 0.0


def test_without_signals_homes_become_ordinary_thermostats_one_by_one_and_return(wire):
    wire.tamper = lambda message: []
    guided = []
    for _ in range(26):
        wire.advance(60)
        guided.append([each for member in wire.members.values() if (each := member.guidance(wire.now))])
    assert [each.allowance for each in guided[13]] == [0.5] * 12
    assert {each.allowance for each in guided[14]} == {0.0}
    assert 0 < len(guided[19]) < 12
    assert guided[-1] == []
    wire.tamper = lambda message: [message]
    for _ in range(12):
        wire.advance(60)
        back = [member.guidance(wire.now) for member in wire.members.values()]
    assert all(back)


def test_a_home_soon_follows_a_site_clock_that_was_set_back(wire):
    member, monotonic = wire.members[HOME], wire.now
    wire.now -= 600
    wire.wind.kw, wire.offline = 0.0, set(wire.members)
    wire.restart()
    member.receive(monotonic, wire.seen("signal")[-1])
    assert member.refused["replayed"]
    [hello] = member.tick(monotonic + 30)
    member.receive(monotonic + 30, wire.aggregator.receive(wire.now + 30, hello)[0])
    assert member.site_time(monotonic) == wire.now
    assert member.guidance(monotonic + 30).allowance == 0.0


def test_a_home_knows_when_its_ledger_shuts_it_out(wire):
    member = wire.members[HOME]
    assert not member.is_shut_out(wire.now)
    member.ledger.closed_before = 15 * FIRST_WINDOW
    assert member.is_shut_out(wire.now)


def test_only_the_registrar_can_replace_the_aggregators_keys(wire):
    thief = KeyFile.generate("registrar")
    keys = public_key_of(thief.signing_key()), public_key_of(thief.exchange_key())
    claim = AggregatorCertificate.issue(thief.signing_key(), "test", 2, *keys)
    assert refusal(wire, Message("zwind/v1/test/all/keys", claim.model_dump_json().encode())) == "forged"


@pytest.mark.parametrize("kind", ["signal", "assignment", "roll-call", "roster", "keys"])
@pytest.mark.parametrize("payload", [b"", b"\xff\n\xff", b"{}\nAAAA", b"[" * 20_000])
def test_rubbish_is_dropped_and_counted(wire, kind, payload):
    assert refusal(wire, Message(f"zwind/v1/test/all/{kind}", payload)) in ("malformed", "forged", "oversized")


def test_an_enrolment_for_another_key_is_refused(wire):
    with pytest.raises(InputError, match="another key"):
        Member(wire.members[HOME].enrolment, wire.keys["h0001"])
