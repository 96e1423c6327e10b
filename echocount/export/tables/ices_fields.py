"""The fields of the ICES acoustic database's CSV, and the user's values for them."""

from collections.abc import Mapping

from acquisition.reading.channels import matching, no_channel
from acquisition.reading.reader import Reader
from hw_config.errors import InputError, suggest

# Each table's fields, less the table's name. The schema, icesAcoustic.xsd, requires those that are marked:
# with a star if it is text or a code, which can hold a placeholder, and with a plus if it is a number or date
# that a recording usually gives.
_FIELDS = {
    "Instrument": "Frequency+ TransducerLocation* TransducerManufacturer TransducerModel TransducerSerial "
    "TransducerBeamType* TransducerDepth TransducerOrientation* TransducerPSI TransducerBeamAngleMajor "
    "TransducerBeamAngleMinor TransceiverManufacturer TransceiverModel TransceiverSerial "
    "TransceiverFirmware Comments ID",
    "Calibration": "Date* AcquisitionMethod* ProcessingMethod* AccuracyEstimate* Report Comments ID",
    "DataAcquisition": "SoftwareName SoftwareVersion StoredDataFormat* PingDutyCycle* Comments ID",
    "DataProcessing": "SoftwareName* SoftwareVersion* TriwaveCorrection* Bandwidth Frequency+ "
    "TransceiverPower+ TransmitPulseLength+ OnAxisGain+ OnAxisGainUnit* SaCorrection Absorption "
    "AbsorptionDescription SoundSpeed SoundSpeedDescription TransducerPSI+ Comments ChannelID ID",
    "Cruise": "Survey* Country* Platform* StartDate+ EndDate+ Organisation LocalID*",
}
_MARKED = {table + name.rstrip("*+"): name[-1] for table, names in _FIELDS.items() for name in names.split()}
_MARKED |= {"DataSaCategory": "*", "DataEchoType": "", "SampleSvThreshold": "+"}
_KEYS = ("InstrumentID", "CalibrationID", "DataAcquisitionID", "DataProcessingID")

TABLES = {table: [table + name.rstrip("*+") for name in names.split()] for table, names in _FIELDS.items()}
REQUIRED = [name for name, mark in _MARKED.items() if mark in ("*", "+")]
TEXTS = [name for name, mark in _MARKED.items() if mark == "*"]
BY_CHANNEL = ("Instrument", "DataProcessing")
# No two transducers share these.
_ONE_CHANNEL = (
    "TransducerModel",
    "TransducerSerial",
    "Frequency",
    "OnAxisGain",
    "SaCorrection",
    "Absorption",
)


def given_values(reader: Reader, metadata: Mapping[str, str]) -> dict[int | None, dict[str, str]]:
    """The user's values by the fields' own spelling: for all channels under None, and by channel number.

    A name like InstrumentTransducerModel@38kHz is for one channel.
    """
    known = {name.lower(): name for name in _MARKED if name not in _KEYS}
    given: dict[int | None, dict[str, str]] = {None: {}}
    for text, value in metadata.items():
        word, _, channel = (part.strip() for part in text.partition("@"))
        if not (name := known.get(word.lower())):
            raise InputError(f"the ICES file has no field '{word}' to set. {suggest(word, known.values())}")
        if channel and not name.startswith(BY_CHANNEL):
            raise InputError(f"{name} is the same for every channel. Leave out @{channel}.")
        numbers = matching(list(reader.pings), channel) if channel else [None]
        if not numbers:
            raise no_channel(reader.path, list(reader.pings), channel)
        for number in numbers:
            given.setdefault(number, {})[name] = value
    if len(reader.chosen) > 1 and (shared := [name for name in given[None] if name.endswith(_ONE_CHANNEL)]):
        reader.warn(
            f"every channel was given the same {', '.join(shared)}. "
            f"For one channel, write it like --meta {shared[0]}@38kHz=VALUE."
        )
    return given
