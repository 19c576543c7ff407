import io

import av
import numpy as np
import pytest
import soundfile

import divsbl
from divsbl.media.sound import audio


def tone(rate, channels=1):
    return (
        0.5 * np.sin(2 * np.pi * 440 * np.arange(rate) / rate)[:, None] / np.arange(1, channels + 1)
    )


def assert_tone(sound, seconds=1):
    assert seconds - 0.03 <= sound.seconds <= seconds + 0.15
    assert np.abs(np.fft.rfft(sound.samples[:, 0])).argmax() / sound.seconds == pytest.approx(
        440, abs=2
    )


def written(samples, rate, form, subtype=None):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, format=form)
    return file.getvalue()


def encoded(container, codec, video=False, sound=True):
    file = io.BytesIO()
    with av.open(file, "w", format=container) as out:
        picture = video and out.add_stream("mpeg4", rate=1, width=64, height=64)
        track = sound and out.add_stream(codec, rate=48_000, layout="stereo")
        if picture:
            out.mux(picture.encode(av.VideoFrame(64, 64)) + picture.encode())
        if track:
            frame = av.AudioFrame.from_ndarray(
                tone(48_000, 2).T.astype(np.float32, "C"), "fltp", "stereo"
            )
            frame.rate, frame.pts = 48_000, 0
            out.mux(track.encode(frame) + track.encode())
    return file.getvalue()


@pytest.mark.parametrize(
    "name",
    [
        "clean.wav",
        "voice-memo.m4a",
        "browser-recording.wav",
        "streamed.flac",
        "zero-length-header.wav",
        "vbr-without-header.mp3",
    ],
)
def test_files_as_users_bring_them(uploads, name):
    assert_tone(divsbl.load_audio(uploads / name), 4 if name.startswith("vbr") else 1)


@pytest.mark.parametrize(
    ("form", "subtype"),
    [
        *(
            ("WAV", depth)
            for depth in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")
        ),
        *((form, "PCM_24") for form in ("FLAC", "AIFF", "WAVEX", "RF64", "CAF", "W64")),
    ],
)
@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44_100, 2), (96_000, 6)])
def test_lossless_formats_keep_level_and_channels(form, subtype, rate, channels):
    sound = divsbl.load_audio(written(tone(rate, channels), rate, form, subtype))
    assert sound.rate == rate
    np.testing.assert_allclose(
        sound.samples, tone(rate, channels), atol=0.02 if subtype in ("PCM_U8", "ULAW") else 1e-4
    )


@pytest.mark.parametrize(
    ("form", "subtype", "channels"),
    [("WAV", "PCM_16", 3), ("WAV", "FLOAT", 16), ("FLAC", None, 8), ("OGG", "VORBIS", 8)],
)
def test_many_channels(form, subtype, channels):
    assert (
        divsbl.load_audio(written(tone(8000, channels), 8000, form, subtype)).samples.shape[1]
        == channels
    )


@pytest.mark.parametrize(
    ("container", "codec", "video"),
    [
        ("ogg", "libopus", False),
        ("webm", "libopus", False),
        ("mp3", "libmp3lame", False),
        ("adts", "aac", False),
        ("ipod", "alac", False),
        ("mp4", "aac", True),
        ("mov", "aac", True),
    ],
)
def test_compressed_formats_and_videos(container, codec, video):
    sound = divsbl.load_audio(encoded(container, codec, video))
    assert_tone(sound)
    assert sound.samples.shape[1] == 2


@pytest.mark.parametrize("length", [1, 10])
def test_very_short_clips(length):
    assert (
        divsbl.load_audio(written(np.full(length, 0.5), 8000, "WAV")).samples.tolist()
        == [[0.5]] * length
    )


def test_a_streamed_wav_with_the_largest_size_fields(uploads):
    content = bytearray((uploads / "clean.wav").read_bytes())
    content[4:8] = content[40:44] = b"\xff" * 4
    assert_tone(divsbl.load_audio(content))


def test_an_open_file_is_read_from_its_start_and_left_open(uploads):
    with (uploads / "clean.wav").open("rb") as file:
        file.read(100)
        assert_tone(divsbl.load_audio(file))
        assert not file.closed


def test_bad_files_name_the_cause(uploads, tmp_path):
    noise = written(np.random.default_rng(0).uniform(-1, 1, 80_000), 8000, "FLAC")
    playlist = f"ffconcat version 1.0\nfile '{uploads / 'clean.wav'}'\n".encode()
    for source, message in (
        (uploads / "empty.wav", "empty"),
        (uploads / "text-named-mp3.mp3", "not audio"),
        (uploads / "clean.png", "not audio"),
        (playlist, "not audio"),
        (tmp_path / "missing.wav", "Cannot open"),
        (encoded("mp4", None, video=True, sound=False), "no sound track"),
        (written(np.zeros(0), 8000, "WAV"), "no samples"),
        (written([0, np.nan], 8000, "WAV", "FLOAT"), "NaN"),
        (noise[: len(noise) // 2], "cut short"),
    ):
        with pytest.raises(divsbl.InputError, match=message):
            divsbl.load_audio(source)


@pytest.mark.parametrize("name", ["clean.wav", "streamed.flac"])
def test_the_length_limit_holds_with_or_without_a_header(uploads, monkeypatch, name):
    monkeypatch.setattr(audio, "MAX_SAMPLES", 10_000)
    with pytest.raises(divsbl.InputError, match="too long"):
        divsbl.load_audio(uploads / name)


@pytest.mark.parametrize(
    ("form", "subtype"),
    [
        *(("WAV", depth) for depth in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        *(("NIST", depth) for depth in ("PCM_16", "PCM_24")),
    ],
)
def test_big_endian_sound(form, subtype):
    file = io.BytesIO()
    soundfile.write(file, tone(8000, 2), 8000, subtype, "BIG", form)
    np.testing.assert_allclose(divsbl.load_audio(file).samples, tone(8000, 2), atol=1e-4)


@pytest.mark.parametrize("form", ["WAV", "WAVEX", "RF64", "W64", "AU", "NIST"])
def test_a_sound_that_is_cut_short_is_read_with_a_warning(form):
    whole = written(tone(8000), 8000, form, "PCM_16")
    assert audio.read_audio(whole)[1] == []
    with pytest.warns(UserWarning, match=r"cut short: 0\.75 s of (1|0\.99\d) s"):
        sound = divsbl.load_audio(whole[:-4000])
    np.testing.assert_allclose(sound.samples, tone(8000)[:6000], atol=1e-4)


@pytest.mark.parametrize("length", [0, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_stream_of_unknown_length_is_not_cut_short(length):
    content = bytearray(written(tone(8000), 8000, "WAV", "PCM_16"))
    content[40:44] = length.to_bytes(4, "little")
    sound, notes = audio.read_audio(content)
    assert (sound.seconds, notes) == (1, [])


def test_a_tag_in_latin_1():
    file = io.BytesIO()
    with soundfile.SoundFile(file, "w", 8000, 1, format="WAV") as out:
        out.title = "Cafe noir"
        out.write(tone(8000))
    assert_tone(divsbl.load_audio(file.getvalue().replace(b"Cafe", b"Caf\xe9")))


@pytest.mark.parametrize(
    ("form", "endian"),
    [
        *((form, "FILE") for form in ("WAV", "RF64", "W64", "AIFF", "CAF", "AU", "NIST")),
        ("WAV", "BIG"),
    ],
)
@pytest.mark.parametrize("counted", [0, 2000])
def test_a_header_that_understates_the_length(form, endian, counted):
    def stored(frames):
        file = io.BytesIO()
        soundfile.write(file, tone(8000, 2)[:frames], 8000, "PCM_16", endian, form)
        return file.getvalue()

    stale = stored(counted) + stored(8000)[4 * (counted - 8000) :]
    np.testing.assert_allclose(audio.read_audio(stale)[0].samples, tone(8000, 2), atol=1e-4)


@pytest.mark.parametrize(
    "tail", [b"id3 \0\4\0\0" + b"x" * 1024, b"ID3\3" + b"x" * 999, bytes(2048)], ids=range(3)
)
def test_what_follows_the_samples_is_no_sound(tail):
    sound, notes = audio.read_audio(written(tone(8000), 8000, "WAV") + tail)
    assert (sound.seconds, notes) == (1, [])


def remuxed(container, codec, change):
    """Three seconds of a tone, with each packet passed through `change`. None drops it."""
    file = io.BytesIO()
    with av.open(file, "w", format=container) as out:
        track = out.add_stream(codec, rate=48_000, layout="mono")
        samples = np.tile(tone(48_000).T, 3).astype(np.float32)
        frame = av.AudioFrame.from_ndarray(samples, "fltp", "mono")
        frame.rate, frame.pts = 48_000, 0
        out.mux([p for p in map(change, track.encode(frame) + track.encode()) if p is not None])
    return file.getvalue()


@pytest.mark.parametrize(
    ("container", "codec"),
    [("webm", "libopus"), ("matroska", "flac"), ("mp4", "aac"), ("mpegts", "mp2")],
)
def test_a_hole_in_the_timestamps_stays_where_it_was(container, codec):
    assert audio.read_audio(remuxed(container, codec, lambda packet: packet))[1] == []
    content = remuxed(container, codec, lambda p: None if 1 <= p.pts * p.time_base < 2 else p)
    with pytest.warns(UserWarning, match="gap at"):
        sound = divsbl.load_audio(content)
    assert sound.seconds == pytest.approx(3, abs=0.06)
    assert not sound.samples[56_000:92_000].any()
    assert sound.samples[105_000:140_000].std() == pytest.approx(0.354, abs=0.02)


def test_many_damaged_packets_are_refused():
    def spoil(packet):
        if 1 <= packet.pts * packet.time_base < 2:
            packet.update(b"\x7f" * packet.size)
        return packet

    with pytest.raises(divsbl.InputError, match=r"damaged in \d\d places"):
        divsbl.load_audio(remuxed("matroska", "flac", spoil))


def test_a_track_without_a_decoder_gives_way(uploads):
    with pytest.warns(UserWarning, match="track 2 of 2"):
        sound = divsbl.load_audio(uploads / "two-tracks.mov")
    spectrum = np.abs(np.fft.rfft(sound.samples[:, 0]))
    assert spectrum.argmax() / sound.seconds == pytest.approx(330, abs=2)
