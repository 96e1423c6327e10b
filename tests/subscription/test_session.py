"""The client's session against the emulator's sounder, over a network that misbehaves."""

import random
import struct
from collections import Counter

import numpy as np
import pytest

import echocount
from acquisition.decode import make_decoder
from acquisition.decode.nmea import read_fixes
from acquisition.sources.choose import check_source
from acquisition.subscription import messages
from acquisition.subscription.address import Address, read_address
from acquisition.subscription.parts import SampleParts, Sequence
from dsp.records import ASSUMED_DEPTH, ASSUMED_GAIN, ASSUMED_PULSE, ASSUMED_WATER
from hw_config.errors import InputError
from tests.subscription.wiring import SCENE, Wiring, arrays, conversation, decoded, listen, recorded, usual

PLACES = {"samples_at", "angles_at", "header_at", "header_bytes"}


def assert_same(block, file):
    assert arrays(block) == arrays(file)
    for name in set(file.pings.dtype.names) - PLACES:
        np.testing.assert_allclose(block.pings[name], file.pings[name], rtol=1e-7, err_msg=name)


def is_samples(datagram):
    return datagram[:4] == b"PRD\0"


def is_update(datagram):
    return datagram[8:12] == b"\6\0\0\0" and not is_samples(datagram)


def test_messages_laid_out_by_hand():
    part = bytes.fromhex("50524400 07000000 2a000000 0200 0300 0400 0102 0304")
    assert messages.read(part) == messages.Part(42, 7, 2, 3, b"\1\2\3\4")
    assert messages.read(part[:-1]) is None
    value = struct.pack("<iQid4x", 9, 1234, 8, 26.5)
    update = (
        bytes.fromhex("0c00 0600 ffff") + struct.pack("<HHi", 11, 8 + len(value), 1) + value + b"\xad\xde"
    )
    assert messages.read_update(update) == [(9, 1234, struct.pack("<d", 26.5))]
    assert messages.read(b"SI2\0" + bytes(260) + b"\x39\x30\0\0") == messages.ServerInfo(12345)
    assert messages.alive(3, 12) == b"ALI\0ClientID:3,SeqNo:12\0"


def test_pings_settings_position_and_motion_are_those_of_the_file_as_they_change():
    data = recorded(pings=12, faults=["pulse-length@2", "passive@4:1", "sample-interval@6"])
    wiring, file = Wiring(data).wait().play(), decoded(data)
    assert len(wiring.pieces) == 24, "a whole ping does not wait"
    block = wiring.block()
    assert_same(block, file)
    assert [len(set(file.pings[name])) > 1 for name in ("pulse_duration_s", "mode", "heave_m")] == [True] * 3
    fixes, true = read_fixes(block)[0], read_fixes(file)[0]
    assert len(fixes) > 4
    assert fixes[["time_ns", "latitude", "longitude"]].tolist() == sorted(
        set(true[["time_ns", "latitude", "longitude"]].tolist())
    )
    assert (wiring.losses, wiring.doubted, wiring.session.subscriber.complaint) == ({}, [], None)


def test_it_only_listens_and_keeps_the_session_alive():
    wiring = Wiring(usual()).wait(60).play()
    assert len(wiring.pieces) == 16
    wiring.session.close()
    sent = wiring.sent + [datagram for datagram, _ in wiring.session.outbox]
    methods = {text.partition(b"<method><")[2].partition(b">")[0] for text in sent if text[:3] == b"REQ"}
    assert methods == {b"GetParameter", b"Subscribe"} and sent[-1][:4] == b"DIS\0"


@pytest.mark.parametrize("seed", range(3))
def test_parts_out_of_order_or_sent_twice_change_nothing(seed):
    wiring, rng = Wiring(usual()).wait(), random.Random(seed)
    wiring.play(wiring.events[:5])
    wiring.network = lambda datagrams: rng.sample(datagrams * 2, 2 * len(datagrams))
    assert_same(wiring.play(wiring.events[5:]).block(), decoded(usual()))
    assert list(wiring.losses) == ["reordered_parts"] and not wiring.doubted


@pytest.mark.parametrize(
    ("lost", "losses", "angles"),
    [
        ([1], {"lost_parts": 1, "lost_frames": 1}, None),
        ([4], {"lost_parts": 1}, "lost"),
        (range(6), {"lost_parts": 6}, None),
    ],
)
def test_lost_parts_are_counted_and_cost_only_their_ping(lost, losses, angles):
    wiring, count = Wiring(usual()).wait(), iter(range(1000))
    doomed = {5 * 6 + k for k in lost}  # a ping has three parts of power, and then three of angles
    wiring.network = lambda datagrams: [d for d in datagrams if not (is_samples(d) and next(count) in doomed)]
    expected = arrays(decoded(usual()))
    expected[5:6] = [(expected[5][0], None)] if angles else []
    assert arrays(wiring.play().block()) == expected
    assert wiring.losses == losses and wiring.doubted[0] in (5, 6)


@pytest.mark.parametrize("pause_s", [0, 0.25, 3])
def test_a_lost_update_is_made_good_before_its_ping_goes_on(pause_s):
    data = recorded(pings=8, faults=["pulse-length@2"])
    wiring, longer = (
        Wiring(data).wait(),
        struct.pack("<d", round(decoded(data).pings["pulse_duration_s"][-2], 7)),
    )
    wiring.network = lambda datagrams: [d for d in datagrams if not (is_update(d) and longer in d)]
    block, file = wiring.play(pause_s=pause_s).block(), decoded(data)
    assert block.pings["pulse_duration_s"].tolist() == pytest.approx(file.pings["pulse_duration_s"])
    assert wiring.losses == {"lost_parts": 2} and wiring.doubted


def test_a_session_opens_although_a_fifth_of_the_replies_are_lost():
    wiring, rng = Wiring(usual()), random.Random(1)
    wiring.network = lambda datagrams: [d for d in datagrams if d[:3] != b"RES" or rng.random() > 0.2]
    assert_same(wiring.wait(40).play().block(), decoded(usual()))


def test_pings_that_come_while_the_settings_are_being_read_are_kept():
    wiring = Wiring(usual())

    def until_subscribed(datagrams):
        return [] if any(client.cookies for client in wiring.sounder.clients.values()) else datagrams

    wiring.network = until_subscribed
    wiring.wait()
    wiring.network = lambda datagrams: list(filter(is_samples, datagrams))
    assert not wiring.play(pause_s=0.125).pieces
    wiring.network = list
    assert arrays(wiring.block()) == arrays(decoded(usual()))


@pytest.mark.parametrize("first", [1, 2**31 - 2, 2**32 - 2])
@pytest.mark.parametrize("shared", [True, False])
def test_subscriptions_may_share_a_numbering_or_not_and_it_may_wrap(first, shared):
    losses = Counter()
    parts = SampleParts(losses)
    for k in set(range(20)) - {11}:
        parts.add(messages.Part(k % 2, first + (k if shared else k // 2), 1, 1, bytes([k])), 0.0)
    assert sorted(whole.payload[0] for whole in parts.take(1.0) if whole.payload) == [
        *range(11),
        *range(12, 20),
    ]
    assert losses == {"lost_parts": 1}


@pytest.mark.parametrize("next_number", [2, 3])
def test_a_keep_alive_may_use_up_a_number_or_not(next_number):
    losses = Counter()
    sequence = Sequence(losses)
    sequence.add(messages.Part(None, 1, 1, 1, b"a"), 0.0)
    sequence.expect(2, 0.0)
    sequence.add(messages.Part(None, next_number, 1, 1, b"b"), 5.0)
    assert [whole.payload for whole in sequence.take(6.0)] == [b"a", b"b"] and not losses


@pytest.mark.parametrize(
    ("name", "assumed"),
    [
        ("/Gain", ASSUMED_GAIN),
        ("SaCorrection", ASSUMED_GAIN),
        ("EquivalentBeamAngle", ASSUMED_GAIN),
        ("AbsorptionCoefficient", ASSUMED_WATER),
        ("TransducerDepth", ASSUMED_DEPTH),
        ("BeamType", 0),
    ],
)
def test_what_the_sounder_does_not_state_is_marked_as_assumed(name, assumed):
    assert Wiring(usual(), [name]).wait().play().block().pings["assumed"].tolist() == [assumed] * 16


def test_a_chirp_comes_compressed_at_its_true_level_and_is_marked():
    scene = {"channel": [{"data": "fm"}], "sphere": {"ts_db": -40, "range_m": 20, "centred_share": 1}}
    block = Wiring(recorded("ek80", scene, pings=1)).wait().play().block()
    (ping,) = block.pings
    range_m = np.arange(ping["count"]) * ping["sample_interval_s"] * ping["sound_speed_m_s"] / 2
    power_db = np.where(abs(range_m - 20) < 5, block.samples(ping) / 256 * 10 * np.log10(2), -300)
    assert range_m[power_db.argmax()] == pytest.approx(20, abs=0.05)
    assert np.count_nonzero(power_db > power_db.max() - 6) <= 3
    wavelength_m = ping["sound_speed_m_s"] / ping["frequency_hz"]
    sent_db = 10 * np.log10(ping["transmit_power_w"] * (wavelength_m / 4 / np.pi) ** 2) + 2 * ping["gain_db"]
    loss_db = 40 * np.log10(20) + 40 * ping["absorption_db_m"]
    assert -42 < power_db.max() + loss_db - sent_db < -39.8  # the peak may fall between two samples
    assert ping["assumed"] == ASSUMED_PULSE + ASSUMED_GAIN


def test_without_an_essential_setting_the_pings_are_kept_but_not_counted():
    wiring = Wiring(usual(), ["ES38/TransmitPower"]).wait().play()
    block = wiring.block()
    assert len(block.pings) == 8 and block.losses == {"unconfigured_pings": 8}
    assert "states no TransmitPower for 'GPT  38 kHz" in wiring.session.subscriber.complaint


def test_the_range_follows_the_sounders_unless_the_user_gives_one():
    wiring = Wiring(usual()).wait()
    wiring.deliver(wiring.sounder._notify(0, {"SounderStorageManager/SampleRange": 1500}))
    (client,) = wiring.wait().sounder.clients.values()
    assert [range_m for _, _, range_m, _ in client.subscriptions.values()] == [1500] * 4
    pings = Wiring(usual(), address=Address("x", range_m=20)).wait().play().block().pings
    assert pings["count"] * pings["sample_interval_s"] * pings["sound_speed_m_s"] / 2 == pytest.approx(
        20, abs=0.3
    )


def test_a_ping_too_long_to_be_sent_is_complained_of():
    wiring = Wiring(recorded(scene=SCENE | {"sounder": {"samples": 31_000}}, pings=1)).wait().play().wait(3)
    assert "can send only 30,000 samples" in wiring.session.subscriber.complaint


def test_silence_new_channels_and_lapsed_subscriptions_each_end_the_session():
    silent, changed, lapsed = (Wiring(usual()).wait(8) for _ in range(3))
    silent.network = lambda datagrams: []
    assert silent.wait(6).session.ended and "stopped answering" in silent.session.problem
    changed.deliver(changed.sounder.set_channels(["GPT other"]))
    assert changed.wait().session.ended
    lapsed.session.subscriber.nudge()
    assert not lapsed.wait(1).session.ended
    lapsed.network = lambda datagrams: [d for d in datagrams if not is_samples(d)]
    lapsed.play().session.subscriber.nudge()
    assert lapsed.wait().session.ended


def test_a_refused_account_is_named_without_its_password():
    problem = Wiring(usual(), address=read_address("ek80://ann:se%40ret@x")).wait(1).session.problem
    assert "refuses the user 'ann' with E_ACCESSDENIED" in problem and "se@ret" not in problem


@pytest.mark.parametrize(
    "rest", ["", ":1", "h:x", "h:0", "h:70000", "h/data", "[::1]", "h?range_m=0", "u:pw@h?x"]
)
def test_a_bad_address_is_refused(rest, tmp_path):
    with pytest.raises(InputError) as refusal:
        check_source(f"ek80://{rest}", echocount.settings("ek80"), tmp_path)
    assert "pw" not in str(refusal.value)


def test_any_damage_to_a_session_gives_only_whole_datagrams():
    rng, clean, decoder = random.Random(0), conversation(), make_decoder(echocount.settings("ek80"))
    assert len(decoded(listen(clean)).pings) == 3
    for _ in range(100):
        datagrams = list(clean)
        for _ in range(rng.randint(1, 4)):
            k = rng.choice([rng.randrange(len(datagrams)), -rng.randint(1, 25)])
            text, at = datagrams[k], rng.randrange(min(len(datagrams[k]), rng.choice([40, 2000])) + 1)
            datagrams[k] = rng.choice(
                [
                    text[:at],
                    text[:at] + rng.randbytes(2) + text[at + 2 :],
                    rng.choice(clean),
                    rng.randbytes(at),
                ]
            )
        assert not any("skipped_bytes" in block.losses for block in decoder.feed(listen(datagrams), 0))
        assert not len(decoder.rest)
