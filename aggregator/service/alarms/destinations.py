"""Where notices go: a webhook, or any service that Apprise knows. No error or log line shows an address."""

import base64
import hashlib
import http.client
import json
import logging
import time
from abc import ABC, abstractmethod
from contextlib import closing
from urllib.parse import unquote, urlsplit

from aggregator.service.alarms.notices import Notice
from aggregator.service.site.settings import SiteSettings
from common.errors import InputError

_TIMEOUT_S = 10.0
_TITLES = {"firing": "{} alarm", "resolved": "{} alarm is over", "test": "a test"}


class DeliveryError(Exception):
    """The destination did not take the notice."""


class Destination(ABC):
    """`label` is the setting that names it. `key` tells it from the others across restarts."""

    def __init__(self, label: str, url: str, site: str, name: str) -> None:
        self.label, self._site, self._name = label, site, name
        self.key = hashlib.sha256(url.encode()).hexdigest()[:16]

    def send(self, notice: Notice) -> None:
        """Raises DeliveryError."""
        title = f"{self._name}: {_TITLES[notice.state].format(notice.alarm)}"
        self._deliver(notice, title, f"It was: {notice.message}" if notice.state == "resolved" else notice.message)

    @abstractmethod
    def _deliver(self, notice: Notice, title: str, body: str) -> None: ...


class Webhook(Destination):
    """It follows no redirect and uses no proxy, so that a notice goes only where the settings say."""

    def __init__(self, url: str, site: str, name: str) -> None:
        super().__init__("alarms.webhook", url, site, name)
        self._url = urlsplit(url)

    def _deliver(self, notice: Notice, title: str, body: str) -> None:
        url, headers = self._url, {"content-type": "application/json"}
        if url.username is not None:
            login = f"{unquote(url.username)}:{unquote(url.password or '')}"
            headers["authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        fields = {"version": 1, "site": self._site, "name": self._name, "time": time.time(), **notice._asdict()}
        payload = json.dumps(fields | {"text": f"{title}. {body}"}).encode()
        connect = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        try:
            with closing(connect(url.hostname or "", url.port or connect.default_port, timeout=_TIMEOUT_S)) as link:
                link.request("POST", (url.path or "/") + (f"?{url.query}" if url.query else ""), payload, headers)
                status = link.getresponse().status
        except (OSError, http.client.HTTPException, UnicodeError) as error:
            raise DeliveryError(getattr(error, "strerror", None) or type(error).__name__) from None
        if not 200 <= status < 300:
            raise DeliveryError(f"it answered HTTP {status}")


class AppriseService(Destination):
    def __init__(self, number: int, url: str, site: str, name: str) -> None:
        import apprise

        super().__init__(f"alarms.apprise[{number}]", url, site, name)
        # Apprise and the libraries under it log the addresses, tokens and all.
        for library in ("apprise", "urllib3"):
            logging.getLogger(library).setLevel(logging.CRITICAL)
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(app_id="zwind", app_desc="zwind"))
        if not self._apprise.add(url):
            raise InputError(f"{self.label}: Apprise does not know this address. Check it with `apprise --dry-run`.")

    def _deliver(self, notice: Notice, title: str, body: str) -> None:
        kind = {"firing": "failure", "resolved": "success", "test": "info"}[notice.state]
        if not self._apprise.notify(body, title, kind, body_format="text", timeout=3 * _TIMEOUT_S):
            raise DeliveryError("Apprise could not deliver it; `apprise -vv -b test ADDRESS` shows why")


def destinations_of(settings: SiteSettings, site: str) -> list[Destination]:
    table, found = settings.alarms, list[Destination]()
    if table.webhook:
        found.append(Webhook(table.webhook.get_secret_value(), site, settings.name))
    for number, url in enumerate(table.apprise):
        found.append(AppriseService(number, url.get_secret_value(), site, settings.name))
    return found
