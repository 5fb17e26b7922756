"""Finds a meter among a SunSpec device's models, and reads its total real power."""

import contextlib
from typing import NamedTuple

from aggregator.service.supply.registers import MeterError, ReadRegisters, RefusedReadError, decode

_BASES = (40_000, 0, 50_000)
_MARKER = [0x5375, 0x6E53]
"""The letters "SunS"."""

_END = 0xFFFF
_MOST_MODELS = 200
_INTEGER_METERS, _FLOAT_METERS = range(201, 205), range(211, 215)

# Offsets from a model's id, as in the SunSpec Alliance's definitions of these models.
_INTEGER_WATTS, _SCALE_FACTOR, _FLOAT_WATTS = 18, 22, 28


class MeterModel(NamedTuple):
    model: int
    address: int


async def find_meter(read: ReadRegisters, number: int) -> MeterModel:
    """The device's meter of this number, from 1."""
    address, meters = await _first_model(read), 0
    seen: list[int] = []
    # Some devices end their models with a refusal, or with zeros, in place of the end marker.
    with contextlib.suppress(RefusedReadError):
        while address < _END and len(seen) < _MOST_MODELS:
            model, length = await read(address, 2)
            if model in (0, _END):
                break
            meters += model in _INTEGER_METERS or model in _FLOAT_METERS
            if meters == number:
                return MeterModel(model, address)
            seen.append(model)
            address += 2 + length
    models = ", ".join(map(str, seen[:20])) or "none"
    raise MeterError(f"no meter {number} among the SunSpec models ({models}); check meter.device_id and meter.number")


async def read_watts(read: ReadRegisters, meter: MeterModel) -> float:
    """One request takes the model's id too, since a device can change its map, and a value with its scale factor."""
    is_float = meter.model in _FLOAT_METERS
    words = await read(meter.address, _FLOAT_WATTS + 2 if is_float else _SCALE_FACTOR + 1)
    if words[0] != meter.model:
        raise MeterError("the device has changed its SunSpec models")
    if is_float:
        return decode(words[_FLOAT_WATTS:], "float32")
    exponent = decode([words[_SCALE_FACTOR]], "int16")
    if abs(exponent) > 10:
        raise MeterError(f"the meter's scale factor is {exponent:.0f}, outside SunSpec's -10 to 10")
    return decode([words[_INTEGER_WATTS]], "int16") * 10.0 ** int(exponent)


async def _first_model(read: ReadRegisters) -> int:
    for base in _BASES:
        with contextlib.suppress(RefusedReadError):
            if await read(base, 2) == _MARKER:
                return base + 2
    raise MeterError("no SunSpec marker at register 40000, 0 or 50000; check meter.device_id")
