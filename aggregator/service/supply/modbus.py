"""Polls a meter over Modbus TCP. It only ever reads."""

import asyncio
import functools
import logging
from collections.abc import Callable
from typing import Literal

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

from aggregator.service.site.supply_settings import ModbusMeter, SunSpecMeter
from aggregator.service.supply.registers import MeterError, RefusedReadError, read_number
from aggregator.service.supply.sunspec import find_meter, read_watts

log = logging.getLogger(__name__)

_TIMEOUT_S = 3.0
_REFUSALS = {
    1: "it does not serve this table; check meter.table",
    2: "it has no such register; check meter.address, which counts from 0, and meter.table",
    10: "the gateway has no path to the device; check meter.device_id",
    11: "the device behind the gateway does not answer; check meter.device_id and the wiring",
}


async def poll(
    settings: ModbusMeter | SunSpecMeter, on_numbers: Callable[[list[float]], None], on_fault: Callable[[str], None]
) -> None:
    """Read until cancelled. Any fault ends the connection, so that a late answer is never taken for the next."""
    # pymodbus would log every failed poll, and the alarm says the same once.
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    last_surprise = None
    while True:
        client = AsyncModbusTcpClient(
            settings.host, port=settings.port, timeout=_TIMEOUT_S, retries=0, reconnect_delay=0
        )
        try:
            await _read_until_fault(client, settings, on_numbers)
        except MeterError as error:
            on_fault(str(error))
        except (ModbusException, OSError):
            on_fault("the meter does not answer; check its network and meter.device_id")
        except Exception as error:
            # Whatever a device sends, this task must live to try again.
            if repr(error) != last_surprise:
                log.exception("reading the meter failed")
            last_surprise = repr(error)
            on_fault(f"an internal error, {error!r}")
        finally:
            client.close()
        await asyncio.sleep(settings.poll_s)


async def _read_until_fault(
    client: AsyncModbusTcpClient, settings: ModbusMeter | SunSpecMeter, on_numbers: Callable[[list[float]], None]
) -> None:
    if not await client.connect():
        raise MeterError("no connection; check meter.host and meter.port, and that Modbus TCP is switched on")
    table = settings.table if isinstance(settings, ModbusMeter) else "holding"
    read = functools.partial(_read_registers, client, settings.device_id, table)
    model = await find_meter(read, settings.number) if isinstance(settings, SunSpecMeter) else None
    while True:
        if isinstance(settings, ModbusMeter):
            addresses = [each for each in (settings.address, settings.export_address) if each is not None]
            on_numbers([await read_number(read, each, settings.type, settings.word_order) for each in addresses])
        elif model:
            on_numbers([await read_watts(read, model)])
        await asyncio.sleep(settings.poll_s)


async def _read_registers(
    client: AsyncModbusTcpClient, device_id: int, table: Literal["holding", "input"], address: int, count: int
) -> list[int]:
    request = client.read_input_registers if table == "input" else client.read_holding_registers
    answer = await request(address, count=count, device_id=device_id)
    if answer.isError():
        reason = _REFUSALS.get(answer.exception_code, "check meter.device_id")
        raise RefusedReadError(f"Modbus exception {answer.exception_code} at register {address}: {reason}")
    if len(answer.registers) != count:
        raise MeterError(f"the meter gave {len(answer.registers)} registers where {count} were asked for")
    return list(answer.registers)
