"""Simrad datagrams of either family: EK60 (CON0, RAW0) and EK80 (XML0, RAW3)."""

from dataclasses import replace

import numpy as np

from acquisition.block import MAX_CHANNELS, Channel
from acquisition.decode import ek60, ek80
from acquisition.decode.base import BAD, Decoder
from acquisition.decode.simrad_frames import KNOWN, PAYLOAD_AT, SETUP, hash_text, scan_datagrams
from acquisition.decode.simrad_xml import parse_xml
from dsp.arrays import Array, Bytes, from_bytes
from hw_config.errors import InputError
from hw_config.settings import Settings

_REMEMBERED_DATAGRAMS = 64
_MAX_NAMED_CHANNELS = 4 * MAX_CHANNELS  # over all of a stream's configurations
_MAX_REPLICAS = 256


def _hash(text: bytes) -> int:
    return hash_text(from_bytes(text, np.uint8), 0, len(text))


class SimradDecoder(Decoder):
    """Keeps the sounder's set-up, as the templates from which the scan makes pings."""

    def __init__(self, settings: Settings, live: bool) -> None:
        super().__init__(settings, live)
        self._setups = np.zeros(0, SETUP)
        self._known = np.zeros(0, KNOWN)
        self._ek80: ek80.Sounder | None = None
        _hash(b"")  # loads the kernel now, not at the first XML
        self._replica_numbers: dict[bytes, int] = {}

    def _run(
        self, data: Bytes, pings: Array, messages: Array, now_ns: int, final: bool
    ) -> tuple[int, int, int, bool]:
        resume = False
        while True:
            done, at = scan_datagrams(
                data, self._scan, self._setups, self._known, pings, messages, now_ns, final, resume
            )
            if at < 0:
                return done
            resume = True
            try:
                self._read(data[at : done[0]].tobytes())
            except InputError as error:
                self._scan["losses"][0, BAD] += 1
                self._scan["lossy"] = self._scan["after_loss"] = True
                # With nothing remembered, the next good Parameter is read in full, and ends the refusal.
                self.refusal, self._known = str(error), self._known[:0]

    def _read(self, datagram: bytes) -> None:
        name, payload = datagram[4:8], datagram[PAYLOAD_AT:-4]
        if name == b"CON0":
            self._configure(*ek60.read_configuration(payload), datagram)
            self._ek80 = None
            return
        if name == b"FIL1":
            if self._ek80:
                self._change(self._ek80.read_filter(payload), datagram)
            return
        root = parse_xml(payload)
        if root.tag == "Configuration":
            sounder = ek80.Sounder(root)
            setups = np.zeros(len(sounder.channels), SETUP)
            setups["id_hash"] = [_hash(ek80.id_bytes(channel.id, payload)) for channel in sounder.channels]
            setups["towed"] = sounder.towed
            self._configure(sounder.channels, setups, datagram)
            self._ek80 = sounder
            self._prepare_for_raw0()
        elif self._ek80 and root.tag == "Environment":
            self._change(self._ek80.read_environment(root), datagram)
            self._remember(payload, -1)
        elif self._ek80 and root.tag == "Parameter":
            for index in self._ek80.read_parameters(root):
                self._update(index)
                if len(root) == 1:
                    self._remember(payload, index)
        else:
            self._remember(payload, -1)

    def _configure(self, channels: list[Channel], setups: Array, datagram: bytes) -> None:
        named = tuple(dict.fromkeys([*self.catalog.channels, *channels]))
        if len(named) > _MAX_NAMED_CHANNELS:
            raise InputError(f"the sounder has named more than the limit of {_MAX_NAMED_CHANNELS} channels.")
        setups["ping"]["channel"] = setups["plain"]["channel"] = [
            named.index(channel) for channel in channels
        ]
        self._setups, self._known, self.refusal = setups, self._known[:0], None
        self.catalog = replace(self.catalog, channels=named, configuration=datagram)

    def _change(self, first_of_its_kind: bool, datagram: bytes) -> None:
        """A filter or the environment has come, and every template that was made without it is stale."""
        self._known = self._known[:0]
        self._prepare_for_raw0()
        for index in np.flatnonzero(self._setups["ready"]):
            self._update(int(index))
        if first_of_its_kind:
            self.catalog = replace(self.catalog, configuration=self.catalog.configuration + datagram)

    def _prepare_for_raw0(self) -> None:
        """Early ES80s follow an XML configuration with the EK60's pings."""
        assert self._ek80
        for index, setup in enumerate(self._setups):
            try:
                self._ek80.fill_plain(index, setup)
            except InputError as error:  # no loss, unless this channel pings
                self.refusal = str(error)

    def _update(self, index: int) -> None:
        assert self._ek80
        self._setups["ready"][index] = False
        template, replica = self._ek80.template(index)
        template["channel"] = self._setups["ping"]["channel"][index]
        if replica is not None:
            key = replica.tobytes()
            if key not in self._replica_numbers:
                if len(self._replica_numbers) == _MAX_REPLICAS:
                    raise InputError(
                        f"the sounder has used more than the limit of {_MAX_REPLICAS} different chirps."
                    )
                self._replica_numbers[key] = len(self.catalog.replicas)
                self.catalog = replace(self.catalog, replicas=(*self.catalog.replicas, replica))
            template["replica"] = self._replica_numbers[key]
        self._setups["ping"][index], self._setups["ready"][index], self.refusal = template[0], True, None

    def _remember(self, payload: bytes, index: int) -> None:
        """Let the scan deal with this datagram by itself the next time."""
        kept = self._known[-_REMEMBERED_DATAGRAMS + 1 :]
        self._known = np.zeros(len(kept) + 1, KNOWN)
        self._known[:-1] = kept
        self._known["hash"][-1], self._known["setup"][-1] = _hash(payload), index
        if index >= 0:
            self._known["ping"][-1] = self._setups["ping"][index]
