from tests.support.wire import FIRST_WINDOW, Wire


def test_a_roll_call_that_nobody_answers_grows_rare_until_a_home_returns(tmp_path):
    wire = Wire(tmp_path)
    wire.offline |= set(wire.members)
    wire.advance(12 * 900)
    calls = [message for message in wire.seen("roll-call") if b'"window":%d' % FIRST_WINDOW in message.payload]
    assert len(calls) <= 10
    for name in wire.members:
        wire.connect(name)
    wire.advance(30)
    assert [row.outcome for row in wire.rows()] == ["complete"] * 12
    wire.close()


def test_windows_missed_in_an_outage_are_called_as_fast_as_they_finish(tmp_path):
    wire = Wire(tmp_path)
    wire.advance(900)
    wire.now += 10 * 900
    wire.restart()
    wire.advance(1)
    assert [row.outcome for row in wire.rows()] == ["complete"] * 11
    wire.close()
