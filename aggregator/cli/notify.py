from aggregator.cli._site import DEFAULT_SITE, SiteFolder
from common.process.terminal import JsonFlag, print_json


def command(site: SiteFolder = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """Send a test notice to everywhere that alarms go."""
    import typer

    from aggregator.service.alarms.destinations import DeliveryError, destinations_of
    from aggregator.service.alarms.notices import Notice
    from aggregator.service.site.folder import Site, read_identity
    from common.errors import InputError

    opened = Site(site)
    with opened.open_store() as store:
        destinations = destinations_of(opened.settings, read_identity(store).site)
    if not destinations:
        raise InputError(f"{opened.settings_path}: alarms go nowhere. Set `webhook` or `apprise` under [alarms].")
    failed = {}
    for destination in destinations:
        try:
            destination.send(Notice("test", "test", "Alarms from this site will reach you here."))
        except DeliveryError as error:
            failed[destination.label] = str(error)
    if as_json:
        print_json({"sent": [each.label for each in destinations if each.label not in failed], "failed": failed})
    else:
        for each in destinations:
            print(f"{each.label}: {f'failed: {failed[each.label]}' if each.label in failed else 'sent'}")
    if failed:
        raise typer.Exit(1)
