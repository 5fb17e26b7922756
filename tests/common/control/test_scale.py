import pytest

from common.control.scale import ComfortScale


def test_positions_mark_the_floor_and_the_outer_limits():
    scale = ComfortScale.of(21, [27, 22])
    assert [scale.threshold(p) for p in (-3, 0, 0.25, 0.5, 0.75, 1, 9)] == [21, 21, 21.5, 22, 24.5, 27, 27]


@pytest.mark.parametrize("position", [0, 0.1, 0.5, 0.8, 1])
def test_position_inverts_threshold(position):
    scale = ComfortScale.of(0, [40, 70, 100])
    assert scale.position(scale.threshold(position)) == pytest.approx(position)


def test_heating_is_the_mirror_image():
    scale = ComfortScale.of(23, [17, 20], heating=True)
    assert [scale.sign * scale.threshold(p) for p in (0, 0.5, 1)] == [23, 20, 17]
