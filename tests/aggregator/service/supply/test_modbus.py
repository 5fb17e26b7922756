import asyncio
import time

import pytest
from sunspec2.device import Model
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from aggregator.service.site.supply_settings import ModbusMeter, SunSpecMeter
from aggregator.service.supply.link import InstrumentLink
from aggregator.service.supply.meter import SiteMeter
from tests.support.brokers import until
from tests.support.meters import ModbusDevice, words_of

MARKER, END = [0x5375, 0x6E53], [0xFFFF, 0]


def outcome(device, table_class, meanwhile=None, **keys):
    """The first power that a link reads from the device, or else its first fault."""

    async def scene():
        settings = table_class(host="127.0.0.1", port=device.port, poll_s=0.05, **({"positive": "import"} | keys))
        link = InstrumentLink(SiteMeter(settings), "test", time.time)
        async with device:
            async with link.running(None):
                await until(lambda: "(" in (link.problem(1e3) or "("), "a reading or a fault")
            if meanwhile:
                await asyncio.to_thread(meanwhile)
        return link.problem(1e3) or link.instrument.unchecked_kw

    return asyncio.run(scene())


def modbus(device, **keys):
    return outcome(device, ModbusMeter, **({"kind": "modbus", "unit": "W"} | keys))


def sunspec(device, meanwhile=None, **keys):
    return outcome(device, SunSpecMeter, meanwhile, kind="sunspec", **keys)


def model_words(number, **points):
    """A model's registers, as the SunSpec Alliance's own library lays them out."""
    model = Model(number)
    for name, value in points.items():
        model.points[name].value = value
    packed = model.get_mb()
    words = [int.from_bytes(packed[at : at + 2]) for at in range(0, len(packed), 2)]
    return [number, len(words) - 2, *words[2:]]


@pytest.mark.parametrize(
    ("address", "table", "words", "keys", "kw"),
    [
        # -12,400.0 as IEEE 754 is C641C000. Eastron sends the high word first, and Shelly the low.
        (52, "input", [0xC641, 0xC000], {"type": "float32"}, -12.4),
        (1013, "input", [0xC000, 0xC641], {"type": "float32", "word_order": "little"}, -12.4),
        (7, "holding", [0xFF38], {"type": "int16", "scale": 10}, -2.0),
        (7, "holding", [0xFF38], {"type": "uint16", "positive": "spill"}, -65.336),
        (7, "holding", [0xFFFE, 0x7960], {"type": "int32", "scale": 0.1, "positive": "export"}, 10.0),
        (7, "holding", [0, 0, 1, 0], {"type": "uint32", "export_address": 9}, -65.536),
        (7, "holding", words_of("q", -5000)[::-1], {"type": "int64", "word_order": "little"}, -5.0),
        (7, "holding", words_of("d", 2.5), {"type": "float64", "unit": "kW"}, 2.5),
    ],
)
def test_registers_are_read_in_their_type_order_scale_and_sign(address, table, words, keys, kw):
    assert modbus(ModbusDevice(address, words, table=table), address=address, table=table, **keys) == pytest.approx(kw)


@pytest.mark.parametrize(
    ("words", "keys", "named"),
    [
        ([0x8000, 0], {"type": "int32"}, "no value"),
        ([0x7FC0, 0], {"type": "float32"}, "no value"),
        ([0xFFFF, 0xFFFF], {"type": "uint32"}, "no value"),
        ([0, 1], {"type": "int32", "address": 30_053}, "meter.address"),
        ([0, 1], {"type": "int32", "table": "input"}, "meter.table"),
        ([0, 1], {"type": "int32", "device_id": 9}, "meter.device_id"),
        ([0xFFFF, 0xFF00], {"type": "uint32"}, "implausible"),
    ],
)
def test_a_register_that_gives_no_power_is_explained(words, keys, named):
    async def scene():
        async with ModbusDevice(7, words) as device:
            own = {"kind": "modbus", "host": "127.0.0.1", "unit": "W", "positive": "import", "address": 7} | keys
            link = InstrumentLink(meter := SiteMeter(ModbusMeter(port=device.port, **own)), "test", time.time)
            async with link.running(None):
                await until(lambda: named in link.problem(138), named, 20)
                assert meter.read_kw(time.time(), 138) is None

    asyncio.run(scene())


@pytest.mark.parametrize(
    ("model", "points"),
    [
        *(
            (model, {"W": -1234, "W_SF": exponent})
            for model, exponent in zip(range(201, 205), (-1, 0, 1, 2), strict=True)
        ),
        *((model, {"W": -4321.5}) for model in range(211, 215)),
    ],
)
def test_every_sunspec_meter_reads_as_it_does_in_pysunspec2(model, points):
    models = [*model_words(1), *model_words(103, W=9999, W_SF=0), *model_words(1), *model_words(model, **points)]
    device, theirs = ModbusDevice(40_000, [*MARKER, *models, *END], device_id=200), []

    def read_with_pysunspec2():
        client = SunSpecModbusClientDeviceTCP(slave_id=200, ipaddr="127.0.0.1", ipport=device.port, timeout=20)
        client.scan()
        theirs.append(client.models[model][0].W.cvalue)
        client.close()

    ours = sunspec(device, read_with_pysunspec2, device_id=200)
    assert theirs[0] < 0
    assert ours == pytest.approx(theirs[0] / 1000)


@pytest.mark.parametrize("base", [0, 50_000])
def test_a_second_meter_is_found_at_any_base(base):
    words = [*MARKER, *model_words(203, W=1, W_SF=0), *model_words(213, W=2500.0), *END]
    assert sunspec(ModbusDevice(base, words), number=2, positive="export") == -2.5


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ([1, 2, 3, 4], "no SunSpec marker"),
        ([*MARKER, *model_words(1), *model_words(103), *END], "no meter 1 among the SunSpec models (1, 103)"),
        ([*MARKER, *model_words(1)], "no meter 1 among the SunSpec models (1)"),
        ([*MARKER, *model_words(203, W_SF=0), *END], "no value"),
        ([*MARKER, *model_words(203, W=5, W_SF=99), *END], "scale factor"),
        ([*MARKER, *model_words(213), *END], "no value"),
    ],
)
def test_a_device_without_a_sunspec_reading_is_explained(words, named):
    assert named in sunspec(ModbusDevice(40_000, words))


@pytest.mark.parametrize("answer", [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n"])
def test_a_port_that_speaks_no_modbus_is_tried_again(answer, monkeypatch):
    monkeypatch.setattr("aggregator.service.supply.modbus._TIMEOUT_S", 0.3)
    visits = []

    async def serve(reader, writer):
        visits.append(await reader.read(100))
        writer.write(answer)
        await reader.read()
        writer.close()

    async def scene():
        async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
            place = {"host": "127.0.0.1", "port": server.sockets[0].getsockname()[1], "poll_s": 0.05}
            meter = SiteMeter(SunSpecMeter(kind="sunspec", positive="import", **place))
            async with (link := InstrumentLink(meter, "test", time.time)).running(None):
                await until(lambda: len(visits) > 1 and "does not answer" in link.problem(138), "a second try")

    asyncio.run(scene())
