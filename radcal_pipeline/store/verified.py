"""The store as zarr reads it for `open_store`: a lost or damaged chunk is an error."""

import asyncio
from datetime import timedelta
from typing import Any

import zarr
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, Store
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from radcal_pipeline.errors import DamageError
from radcal_pipeline.store.arrays import chunk_index, verify
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.ledger import read_days
from radcal_pipeline.store.manifest import Manifest
from radcal_pipeline.store.schema import EPOCH, groups
from radcal_pipeline.store.series import Inventory


class _Verified(WrapperStore[Store]):
    def __init__(self, store: Store, files: Files, manifest: Manifest) -> None:
        super().__init__(store)
        self._files, self._manifest, self._inventory = files, manifest, Inventory(files)

    def _with_store(self, store: Store) -> "_Verified":
        return _Verified(store, self._files, self._manifest)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if byte_range or (index := chunk_index(key)) is None:
            return await self._store.get(key, prototype, byte_range)
        data = await asyncio.to_thread(self._chunk, key, index)
        if data is not None and verify(data, key) is None and self._manifest.checksums:
            raise DamageError(key, "has no checksum")
        return None if data is None else prototype.buffer.from_bytes(data)

    def _chunk(self, key: str, index: tuple[int, ...]) -> bytes | None:
        path, name, _ = key.rsplit("/", 2)
        is_coordinate = name in groups()[path].coordinates()
        if not is_coordinate and not path.startswith("cubes/"):
            return self._inventory.get(key)
        data = self._files.get(key)
        if data is None and (is_coordinate or self._in_ledger(key, *index[:2])):
            data = self._files.get(key)  # a run may have written it meanwhile
            if data is None:
                raise DamageError(key, "is missing")
        return data

    def _in_ledger(self, key: str, site: int, day: int) -> bool:
        sites = list(self._manifest.sites)[site : site + 1]
        records = read_days(self._files, [(name, EPOCH + timedelta(day)) for name in sites])
        return any("/".join(key.split("/")[1:3]) in record.chunks for record in records)


def open_root(files: Files, manifest: Manifest) -> Any:
    location = files.location
    plain: Store = (
        LocalStore(location.open()[1], read_only=True)
        if location.local
        else FsspecStore.from_url(location.url, location.options() or None, read_only=True)
    )
    return zarr.open_group(_Verified(plain, files, manifest), mode="r", zarr_format=3)
