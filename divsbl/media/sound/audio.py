"""Read sound by its content, through FFmpeg, or through libsndfile where FFmpeg misreads it."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import IO, Any

import av
import numpy as np
import soundfile

from divsbl.arrays import Floats, real_array
from divsbl.errors import InputError
from divsbl.media.identify import file_format, kind_of, refuse_if_known, what_it_is
from divsbl.media.sound.headers import missing_share
from divsbl.media.sound.holes import Timeline
from divsbl.media.sound.understated import with_true_length
from divsbl.media.source import Source, opened
from divsbl.memory import require_memory

MAX_SAMPLES = 2 * 3600 * 48_000 * 2  # over all channels: two hours of stereo at 48 kHz

# Self-contained formats only. Playlists would make FFmpeg open other files or addresses.
_CONTAINERS = (
    "wav,w64,aiff,au,caf,flac,ogg,mp3,aac,mov,matroska,amr,asf,avi,ac3,eac3,wv,mpeg,mpegts,"
    "nistsphere"
)
# These state their length exactly, so a shortfall means that the file is incomplete.
_EXACT_LENGTH = ("flac", "mov", "aiff")
_PADDING_SECONDS = 0.2  # by which a codec's length may differ from the stated one
_LEAST_SHARE = 0.9  # of a stated length, below which such a file is refused
_LEAST_LOSS = 1e-3  # a smaller share of missing bytes is a header's rounding
_BLOCK = 2**16
_SHORTEN = "Cut it into shorter parts."
_FORMATS = "Use WAV, FLAC, MP3, M4A, Ogg, AIFF or WebM."
# Before version 19, PyAV refuses a file whose tags are not UTF-8 unless told otherwise.
_TOLERATE_TAGS: dict[str, Any] = (
    {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
)


@dataclass(frozen=True, eq=False)
class Audio:
    """A sound.

    Parameters
    ----------
    samples : ndarray of shape (frames, channels)
        With full scale at ±1.
    rate : int
        Frames a second, in hertz.

    Examples
    --------
    >>> import numpy as np
    >>> import divsbl
    >>> tone = np.sin(2 * np.pi * 440 * np.arange(4000) / 8000)
    >>> divsbl.Audio(tone[:, None], 8000).seconds
    0.5
    """

    samples: Floats
    rate: int

    @property
    def seconds(self) -> float:
        """How long the sound lasts."""
        return len(self.samples) / self.rate


class NoSoundError(InputError):
    """The file is not a sound at all, as opposed to a damaged or oversized one."""


def load_audio(source: Source) -> Audio:
    """Read a sound at its own rate, with all its channels.

    Parameters
    ----------
    source : path, bytes or binary file
        WAV, FLAC, Ogg, Opus, MP3, AIFF, M4A, AAC, WebM, NIST SPHERE, or a video with a sound
        track. The content decides, not the name.

    Returns
    -------
    Audio
        Its `samples` are float32, of shape (frames, channels). A WAV that is cut short is read as
        far as it goes, with a warning.

    Raises
    ------
    InputError
        If the file is no sound, is damaged or is too long.

    Examples
    --------
    >>> import io
    >>> import soundfile
    >>> import divsbl
    >>> file = io.BytesIO()
    >>> soundfile.write(file, [0.0, 0.5, -0.25], 8000, format="WAV")
    >>> sound = divsbl.load_audio(file)
    >>> sound.rate, sound.samples.tolist()
    (8000, [[0.0], [0.5], [-0.25]])
    """
    audio, notes = read_audio(source)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return audio


def read_audio(source: Source, as_format_2: bool = False) -> tuple[Audio, list[str]]:
    """The sound, and notes on what is wrong with its file.

    `as_format_2` believes every header and closes holes up, as older saved runs need.
    """
    notes: list[str] = []
    with opened(source) as file:
        form = file_format(file)
        refuse_if_known(form, NoSoundError)
        # A stream of MP3 or AAC may start anywhere, so FFmpeg also gets what is unknown.
        if kind_of(form) not in ("audio", "unknown"):
            raise NoSoundError(f"The content is not audio.{what_it_is(form)} {_FORMATS}")
        missing = missing_share(file)
        whole = None if as_format_2 else with_true_length(file)
        audio = _decode_with_libsndfile(whole or file, form) or decode_with_ffmpeg(
            whole or file, notes, fill_holes=not as_format_2
        )
    if whole:
        notes.append(f"The header states too short a length. All {audio.seconds:.3g} s were read.")
    if _LEAST_LOSS < missing < 1:
        notes.append(_cut_short(audio.seconds, audio.seconds / (1 - missing)))
    return audio, notes


def _cut_short(seconds: float, stated: float) -> str:
    return f"The sound is cut short: {seconds:.3g} s of {stated:.3g} s. Copy it again."


def _decode_with_libsndfile(file: IO[bytes], form: str) -> Audio | None:
    """Big-endian WAV and SPHERE. None for other formats, and for SPHERE that is compressed."""
    if form not in ("rifx", "sphere"):
        return None
    file.seek(0)
    try:
        with soundfile.SoundFile(file) as sound:
            _check_size(sound.frames * sound.channels)
            samples = sound.read(sound.frames, dtype="float32", always_2d=True)
            return _gather(iter([Audio(samples, sound.samplerate)]))
    except soundfile.SoundFileError as error:
        if form == "rifx":
            raise InputError(
                "This big-endian WAV is damaged, or in an unknown encoding. Export it as plain WAV."
            ) from error
        return None


def decode_with_ffmpeg(file: IO[bytes], notes: list[str], fill_holes: bool) -> Audio:
    file.seek(0)
    with _container(file) as container:
        stream, timeline = _playable_track(container, notes), Timeline()
        stated, codec = _stated_seconds(container, stream), stream.codec_context
        _check_size(int(stated * codec.sample_rate) * codec.layout.nb_channels)
        try:
            audio = _gather(_blocks(container, stream, timeline))
        except av.FFmpegError as error:
            raise InputError("The sound is damaged. Export or copy it again.") from error
        if fill_holes and (holes := timeline.holes()):
            audio = _with_silence(audio, holes, notes)
        if container.format.name.startswith(_EXACT_LENGTH):
            if audio.seconds + _PADDING_SECONDS < _LEAST_SHARE * stated:
                raise InputError(_cut_short(audio.seconds, stated))
            if audio.seconds + _PADDING_SECONDS < stated:
                notes.append(_cut_short(audio.seconds, stated))
        return audio


def _playable_track(container: Any, notes: list[str]) -> Any:
    tracks = list(container.streams.audio)
    playable = [track for track in tracks if track.codec_context is not None]
    if not playable:
        if tracks:
            raise InputError(f"There is no decoder for this file's sound track. {_FORMATS}")
        raise NoSoundError("The file has no sound track that can be played. Choose a recording.")
    best = container.streams.best("audio")
    track = best if best in playable else playable[0]
    if len(tracks) > 1:
        notes.append(f"Sound track {tracks.index(track) + 1} of {len(tracks)} was taken.")
    return track


def _with_silence(audio: Audio, holes: list[tuple[float, float]], notes: list[str]) -> Audio:
    places, lengths = np.rint(np.array(holes).T * audio.rate).astype(int)
    channels = audio.samples.shape[1]
    _check_size((len(audio.samples) + int(lengths.sum())) * channels)
    first, *rest = np.split(audio.samples, places)
    parts = [first]
    for length, part in zip(lengths, rest, strict=True):
        parts += [np.zeros((length, channels), np.float32), part]
    notes.append(
        f"The recording has a gap at {holes[0][0]:.3g} s"
        + (f", and {len(holes) - 1} more" if len(holes) > 1 else "")
        + f". The missing {lengths.sum() / audio.rate:.3g} s were filled with silence."
    )
    return Audio(np.concatenate(parts), audio.rate)


def _container(file: IO[bytes]) -> Any:
    def seek(offset: int, whence: int = 0) -> int:
        try:
            return file.seek(offset, whence)
        except (OSError, ValueError):  # FFmpeg probes before the start of very short files
            return -1

    # Without a name, FFmpeg cannot be misled by the extension.
    nameless: Any = SimpleNamespace(read=file.read, seek=seek, tell=file.tell)
    limits = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
    try:
        return av.open(nameless, "r", container_options=limits, **_TOLERATE_TAGS)
    except av.FFmpegError as error:
        raise NoSoundError(
            f"The content is not audio in a known format, or is cut short. {_FORMATS}"
        ) from error


def _stated_seconds(container: Any, stream: Any) -> float:
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    return float((container.duration or 0) / av.time_base)


def _check_size(samples: int, held: int = 0) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(
            f"The recording is too long: the limit is {MAX_SAMPLES:,} samples over all channels, "
            f"two hours of 48 kHz stereo. {_SHORTEN}"
        )
    require_memory(4 * (samples - held), "This recording", _SHORTEN)


def _frames(container: Any, stream: Any) -> Iterator[Any]:
    packets = damaged = 0
    for packet in container.demux(stream):
        packets += 1
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            damaged += 1
    # Tags and padding at either end of an ordinary MP3 look like a bad packet or two.
    if damaged > max(2, packets // 100):
        raise InputError(f"The sound is damaged in {damaged} places. Export or copy it again.")


def _blocks(container: Any, stream: Any, timeline: Timeline) -> Iterator[Audio]:
    """Float blocks in the first frame's rate and channels, even if the stream changes midway."""
    form: tuple[str, str, int] | None = None
    target = resampler = None
    for frame in _frames(container, stream):
        target = target or (frame.layout, frame.rate)
        previous, form = form, (frame.format.name, frame.layout.name, frame.rate)
        if resampler is None or form != previous:
            resampler = av.AudioResampler("flt", *target)
        timeline.add(frame)
        frame.pts = None
        for block in resampler.resample(frame):
            yield Audio(
                np.asarray(block.to_ndarray()).reshape(block.samples, -1).view(np.float32),
                block.rate,
            )


def _gather(blocks: Iterator[Audio]) -> Audio:
    """Join blocks in one array that grows in place, since headers often misstate the length."""
    samples, filled, block = np.empty(0, np.float32), 0, None
    for block in blocks:
        end = filled + block.samples.size
        if end > len(samples):
            roomy = max(end, min(end + end // 16 + _BLOCK, MAX_SAMPLES))
            _check_size(roomy, held=len(samples))
            samples.resize(roomy, refcheck=False)
        samples[filled:end], filled = block.samples.ravel(), end
    if block is None or filled == 0:
        raise InputError("The audio file holds no samples. Record or export it again.")
    samples.resize(filled, refcheck=False)
    return Audio(real_array(samples.reshape(-1, block.samples.shape[1]), "The sound"), block.rate)
