"""The controller's state, in a ConfigMap that the chain owns."""

import base64

from chainscale.control import State, StateError, load_state
from chainscale.kube.api import APPLY, METADATA_ONLY, Api, ApiError
from chainscale.kube.kinds import CONFIG_MAP
from chainscale.kube.names import ROLE_LABEL, Owner, object_name
from chainscale.kube.writer import APPLY_OPTIONS

KEY = "state"
MAX_BYTES = 1_000_000  # a ConfigMap holds 1 MiB


class SavedState:
    def __init__(self, api: Api, owner: Owner) -> None:
        self._api, self._owner = api, owner
        self._name = object_name(owner.name, "state", salt="state")
        self._path = CONFIG_MAP.path(owner.namespace, self._name)
        self._ours = False

    async def load(self) -> State:
        """Raises StateError if there is one that cannot be used."""
        found = await self._api.find(self._path)
        self._ours = bool(found and self._owner.owns(found))
        if not found or not self._ours:
            return State()
        return load_state(base64.b64decode((found.get("binaryData") or {}).get(KEY, "")))

    async def save(self, data: bytes) -> None:
        if len(data) > MAX_BYTES:
            raise StateError(f"the state takes {len(data)} bytes, more than a ConfigMap holds: split the chain")
        if not self._ours and (found := await self._api.find(self._path)) and not self._owner.owns(found):
            raise StateError(f"ConfigMap {self._name} is not this chain's, so it is left alone: delete it")
        content = {KEY: base64.b64encode(data).decode()}
        manifest = self._owner.manifest(CONFIG_MAP, self._name, {ROLE_LABEL: "state"}, binaryData=content)
        try:
            await self._api.request(
                "PATCH", self._path, manifest, params=APPLY_OPTIONS, content_type=APPLY, accept=METADATA_ONLY
            )
        except ApiError as error:
            if error.status != 422:
                raise
            await self._api.request("DELETE", self._path)  # edited so that it refuses ours; the next save makes it anew
            raise
        self._ours = True
