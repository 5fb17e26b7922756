from pathlib import Path
from typing import Annotated

import typer

from aggregator.cli._site import DEFAULT_SITE
from common.terminal import JsonFlag, print_json


def command(
    folder: Annotated[Path, typer.Argument(envvar="ZWIND_SITE", help="Where to make the site.")] = DEFAULT_SITE,
    name: Annotated[str, typer.Option(help="The name that the dashboard shows.")] = "zwind",
    site_id: Annotated[str, typer.Option("--id", help="The site's part of every topic.")] = "site",
    broker: Annotated[list[str] | None, typer.Option(help="mqtt://HOST:PORT; repeat it for a cluster.")] = None,
    slot_s: Annotated[int, typer.Option(help="Seconds in a slot of the homes' reports.")] = 60,
    slots: Annotated[int, typer.Option(help="Slots in a window.")] = 15,
    as_json: JsonFlag = False,
) -> None:
    """Make a site: its keys, database and settings."""
    from aggregator.service.runner import feed_topic_of
    from aggregator.service.site import create_site
    from common.documents import validate
    from common.errors import InputError
    from common.mqtt import Address
    from common.protocol.enrolment import Timing
    from common.protocol.topics import check_name

    try:
        check_name(site_id)
    except ValueError as error:
        raise InputError(f"--id: {error}.") from None
    timing = validate(Timing, {"slot_s": slot_s, "slots": slots}, "--slot-s and --slots")
    brokers = [str(Address.parse(url)) for url in broker or ["mqtt://127.0.0.1:1883"]]
    wind = {"kind": "mqtt", "topic": feed_topic_of(site_id), "unit": "kW"}
    site = create_site(folder, site_id, timing, {"name": name, "brokers": brokers, "wind": wind})
    if as_json:
        print_json({"site": site_id, "folder": str(folder), "settings": str(site.settings_path)})
    else:
        print(f"Made the site in {folder}. Its settings are in {site.settings_path}.")
        print(f"Keep {site.registrar_path} away from the running service: only `zwind enroll` needs it.")
