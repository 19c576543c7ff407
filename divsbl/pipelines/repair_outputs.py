"""A repair as a file, for the page and the command line alike."""

from dataclasses import replace
from typing import IO, Any

import numpy as np

from divsbl.media import export
from divsbl.media.pictures.stored import StoredPicture, check_stored, write_stored
from divsbl.media.sound.audio import Audio
from divsbl.media.tables.series import Series
from divsbl.media.tables.whole_table import whole_table
from divsbl.pipelines.repair import Repair, repair
from divsbl.solvers.repair.biharmonic import inpaint
from divsbl.solvers.repair.trial import REACH

# What a file held beyond the data: a picture's depth, profile and alpha, or a series' table.
Original = StoredPicture | Series | None


def write_repair(file: IO[bytes], fixed: Repair, form: str, original: Original = None) -> list[str]:
    """Write any of `outputs.FORMATS[fixed.kind]`. Return notes on what the format changed."""
    if form == "csv" and isinstance(original, Series):
        extra = {f"{original.name}_{name}": array for name, array in _band(fixed).items()}
        file.write(export.csv_bytes(whole_table(original, fixed.estimate, _filled(fixed), extra)))
    elif form in export.ARRAY_FORMATS:
        export.write_arrays(file, _arrays(fixed, form), form)
    elif fixed.rate:
        return _write_sound(file, fixed, fixed.rate, form)
    elif isinstance(original, StoredPicture):
        write_stored(file, _patched(original, fixed), form)
        return check_stored(original, form)
    else:
        export.write_picture(file, np.nan_to_num(fixed.estimate), form)
    return []


def _filled(fixed: Repair) -> Any:
    return fixed.damaged & ~np.isnan(fixed.std)


def _band(fixed: Repair) -> dict[str, Any]:
    reach = REACH * fixed.std
    band = {"std": fixed.std, "lower": fixed.estimate - reach, "upper": fixed.estimate + reach}
    return band | {"filled": _filled(fixed).astype(float)}


def _arrays(fixed: Repair, form: str) -> dict[str, Any]:
    arrays: dict[str, Any] = {"estimate": fixed.estimate}
    if fixed.kind == "signal":
        return arrays | _band(fixed)
    if form != "csv":
        arrays |= {"std": fixed.std, "damaged": fixed.damaged}
        arrays |= {"rate": np.array(fixed.rate)} if fixed.rate else {}
    return arrays


def _write_sound(file: IO[bytes], fixed: Repair, rate: int, form: str) -> list[str]:
    """A player would clip what is over full scale again, so such a sound is turned down.

    Halving is exact in floating point and in 24 bits of 16, so doubling gives the samples back.
    """
    samples = _turned_down(fixed, form)
    fits_24_bits = form == "flac" or (samples.max() < 1 and _is_exact_in_24_bits(samples, fixed))
    export.write_sound(file, Audio(samples, rate), form, None if fits_24_bits else "FLOAT")
    return sound_notes(fixed, form)


def _turned_down(fixed: Repair, form: str) -> Any:
    samples = np.nan_to_num(fixed.estimate, posinf=0, neginf=0).reshape(len(fixed.estimate), -1)
    samples /= 2 ** _headroom(fixed, form)[1]
    return samples


def _is_exact_in_24_bits(samples: Any, fixed: Repair) -> bool:
    return not (samples[~fixed.damaged.reshape(samples.shape)] * 2**23 % 1).any()


def _headroom(fixed: Repair, form: str) -> tuple[float, int]:
    """The peak, and how often to halve it. A clean sound stays as loud if the format holds it."""
    peak = float(np.abs(fixed.estimate).max(initial=0, where=np.isfinite(fixed.estimate)))
    must_fit = fixed.parts or form == "flac"
    return peak, int(np.ceil(np.log2(peak))) if peak > 1 and must_fit else 0


def sound_notes(fixed: Repair, form: str) -> list[str]:
    """Says so if a sound file of this repair is turned down or rounded."""
    (peak, halvings), notes = _headroom(fixed, form), []
    if halvings:
        restored, again = ("restored ", " again") if fixed.parts else ("", "")
        notes.append(
            f"The {restored}peaks reach {peak:.2f} of full scale. So that they do not clip{again}, "
            f"the whole sound was turned down by {6 * halvings} dB."
        )
    if form == "flac" and not _is_exact_in_24_bits(_turned_down(fixed, form), fixed):
        notes.append("FLAC rounds these samples to 24 bits; WAV does not.")
    return notes


def _patched(stored: StoredPicture, fixed: Repair) -> StoredPicture:
    """The stored pixels, changed only where they were mended."""
    estimate, mask = np.atleast_3d(fixed.estimate), np.atleast_3d(_filled(fixed)).any(axis=2)
    if not mask.any():
        return stored
    rows = slice(None, None, max(len(mask) // 64, 1))
    is_as_stored = estimate.shape[2] == stored.colours and np.allclose(
        estimate[rows][~mask[rows]], stored.floats(rows)[~mask[rows]], rtol=0, atol=1e-6
    )
    if not is_as_stored:  # it was mended in sRGB or on white, which has lost some of its colours
        estimate = repair(stored.floats(), mask).estimate
    pixels, values = stored.pixels.copy(), estimate[mask] * stored.white
    if stored.has_alpha:
        alpha = pixels[..., -1:].astype(np.float32)
        inpaint(alpha, np.flatnonzero(mask))
        values = np.hstack([values, alpha[mask]])
    if pixels.dtype.kind != "f":
        values = np.rint(values).clip(np.iinfo(pixels.dtype).min, np.iinfo(pixels.dtype).max)
    pixels[mask] = values
    return replace(stored, pixels=pixels)
