"""A site's folder: its settings, its database and its keys."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from aggregator.service.settings import Settings, load_settings
from aggregator.service.store import Store
from common.documents import Section
from common.errors import InputError
from common.files import write_atomically
from common.protocol.enrolment import Timing
from common.protocol.keyfile import KeyFile
from common.protocol.keys import AggregatorCertificate, Key, public_key_of
from common.protocol.topics import Name


class Identity(Section):
    """What homes pin when they enrol, and so can never change."""

    site: Name
    registrar_key: Key
    timing: Timing


@dataclass(frozen=True)
class Site:
    """The service needs `data/` and never `registrar/`, which can live on another disk."""

    folder: Path

    @property
    def settings_path(self) -> Path:
        return self.folder / "zwind.toml"

    @property
    def secrets_folder(self) -> Path:
        return self.folder / "secrets"

    @property
    def database_path(self) -> Path:
        return self.folder / "data" / "zwind.db"

    @property
    def key_path(self) -> Path:
        return self.folder / "data" / "aggregator.key"

    @property
    def registrar_path(self) -> Path:
        return self.folder / "registrar" / "registrar.key"

    @functools.cached_property
    def settings(self) -> Settings:
        return load_settings(self.settings_path, self.secrets_folder)

    def open_store(self, **options: Any) -> Store:
        return Store(self.database_path, **options)

    def read_keys(self) -> KeyFile:
        keys = KeyFile.read(self.key_path, "aggregator")
        if keys.certificate is None:
            raise InputError(f"{self.key_path}: has no certificate. Restore it from a backup.")
        return keys

    def read_registrar(self, identity: Identity, path: Path | None = None) -> KeyFile:
        path = path or self.registrar_path
        if not path.exists():
            raise InputError(f"{path}: the registrar's key is not here. Name its file with --registrar.")
        registrar = KeyFile.read(path, "registrar")
        if public_key_of(registrar.signing_key()) != identity.registrar_key:
            raise InputError(f"{path}: the registrar of another site. Name this site's with --registrar.")
        return registrar

    def issue_keys(self, registrar: KeyFile, site: str, serial: int) -> None:
        """Give the aggregator new keys, certified by the registrar."""
        keys = KeyFile.generate("aggregator")
        public_keys = public_key_of(keys.signing_key()), public_key_of(keys.exchange_key())
        certificate = AggregatorCertificate.issue(registrar.signing_key(), site, serial, *public_keys)
        keys.model_copy(update={"certificate": certificate}).write(self.key_path)


def read_identity(store: Store) -> Identity:
    return Identity.model_validate(store.get("identity"))


def create_site(folder: Path, site_id: str, timing: Timing, settings: dict[str, Any]) -> Site:
    """Make the keys, the database and the settings file. Nothing that exists is overwritten."""
    site = Site(folder)
    for path in (site.settings_path, site.database_path, site.key_path, site.registrar_path):
        if path.exists():
            raise InputError(f"{path}: a site is here already. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for private in (site.key_path.parent, site.registrar_path.parent, site.secrets_folder):
        private.mkdir(mode=0o700, exist_ok=True)
    registrar = KeyFile.generate("registrar")
    registrar.write(site.registrar_path)
    site.issue_keys(registrar, site_id, serial=1)
    identity = Identity(site=site_id, registrar_key=public_key_of(registrar.signing_key()), timing=timing)
    with site.open_store(create=True) as store, store.transaction():
        store.set("identity", identity.model_dump())
    write_atomically(site.settings_path, tomli_w.dumps({"version": 1, **settings}))
    return site
