"""The formats: how each is recognised, and what it can hold."""

import gzip
import importlib
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path, PurePath
from types import ModuleType
from typing import IO, Any, cast

from tvflow.io._limits import UnsupportedError, in_one_line
from tvflow.io._picture import Picture

_SIGNATURE_BYTES = 512
_GZIP = b"\x1f\x8b"


@dataclass(frozen=True)
class Format:
    """A file format.

    Its module has ``read(file) -> Picture`` and ``write(file, picture) -> list[str]``, which returns what
    was lost in encoding. A format with `samples` is handed a picture with axes TYXS that it can hold.

    The module may also have ``check(picture)``, to refuse a picture before work is spent on it, and
    ``recognises(file)``, where the signature is shared with a format further down the table. The module of
    a read-only format that is saved as PNG has ``has_several_images(file)``.
    """

    name: str
    module: str
    suffixes: tuple[str, ...]
    signature: bytes
    # Fields of Metadata or Picture, "floats" for a format with `samples`, "quality" if it takes one, and
    # "one dtype" if it stores every picture in that of its source.
    holds: tuple[str, ...] = ()
    samples: tuple[int, ...] = ()  # The lengths allowed for S; none means any array.
    bits: int = 8
    longest_side: int = 2**31 - 1
    saved_as: str = ""  # The extension that a read-only format goes to.
    needs: str = ""  # Its library. The module imports that only when it is used.
    extra: str = "formats"  # The extra that installs the library.
    container: str = ""  # FFmpeg's name for a kind of video file.
    writer: str = "write"  # The module's function for these suffixes.
    gzipped: bool = False

    @property
    def codec(self) -> ModuleType:
        """Imported on demand, so that a file pays for its own library alone."""
        return importlib.import_module(f"tvflow.io.{self.module}")

    def check_installed(self) -> None:
        if self.needs and find_spec(self.needs) is None:
            raise UnsupportedError(
                f"{self.name} needs {self.needs}; add the extra: pip install 'tvflow[{self.extra}]'"
            )

    def check(self, picture: Picture) -> None:
        self.check_installed()
        if hasattr(self.codec, "check"):
            self.codec.check(picture)

    def read(self, file: IO[bytes], **settings: Any) -> Picture:
        self.check_installed()
        if not self.gzipped:
            return self.codec.read(file, **settings)
        with _unzipped(file) as inner:
            picture = self.codec.read(inner)
            inner.seek(0, 2)  # The checksum is at the end.
        return picture

    def write(self, file: IO[bytes], picture: Picture, **settings: Any) -> list[str]:
        write = getattr(self.codec, self.writer)
        settings |= {"container": self.container} if self.container else {}
        if not self.gzipped:
            try:
                return write(file, picture, **settings)
            except RuntimeError as error:  # How imagecodecs' encoders fail, also for want of memory.
                cause = f"the {self.name} encoder failed ({in_one_line(error)})"
                raise ValueError(f"{cause}; the picture may be too large for it, so use .tif") from error
        # With no name, which would be the temporary file's. Higher levels gain little on images.
        with gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0) as inner:
            return write(inner, picture, **settings)


def _with_gzip(format: Format) -> tuple[Format, Format]:
    return format, replace(format, suffixes=tuple(f"{each}.gz" for each in format.suffixes), gzipped=True)


def _unzipped(file: IO[bytes]) -> IO[bytes]:
    return cast(IO[bytes], gzip.GzipFile(fileobj=file, mode="rb"))


_PHOTO = ("icc", "exif", "xmp")
_ANY = (1, 2, 3, 4)
_PNM = rb"(\xef\xbb\xbf)?P[%b][\s#]"
_BMP = rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0"
_HEIC = rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1)"
_AVIF = rb"....ftyp(avi[fs]|m[is]f1(....){1,6}?avi[fs])"
_JXL = rb"\xff\x0a|\0\0\0\x0cJXL \r\n\x87\n"
_NIFTI = rb"(\x5c\x01\0\0|\0\0\x01\x5c).{340}n\+1\0|(\x1c\x02\0\0|\0\0\x02\x1c)n\+2\0"
_MRC_SUFFIXES = (".mrc", ".mrcs", ".map", ".ccp4", ".rec", ".st", ".ali")
_RAW = rb"II[*UR\x1a]|MM[\0O][*R]|FUJIFILM|....ftypcrx |\0MRM|FOVb|IIII"
_RAW_SUFFIXES = (
    *(".dng", ".cr2", ".cr3", ".crw", ".nef", ".nrw", ".arw", ".sr2", ".srf", ".raf", ".orf", ".rw2"),
    *(".rwl", ".pef", ".srw", ".3fr", ".iiq", ".erf", ".mef", ".mos", ".mrw", ".kdc", ".dcr", ".x3f"),
)

PNG = Format(
    "PNG", "_everyday._png", (".png", ".apng"), rb"\x89PNG", (*_PHOTO, "dpi", "durations"), _ANY, 16, 10**6
)
TIFF = Format(
    "TIFF",
    "_tiff",
    (".tif", ".tiff", ".btf"),
    rb"II[*+]\0|MM\0[*+]",
    (*_PHOTO, "dpi", "comment", "cmyk", "spacing", "durations", "others", "nodata"),
)
NPY = Format("NumPy", "_scientific._npy", (".npy",), rb"\x93NUMPY")
_FITS = Format(
    "FITS",
    "_scientific._fits",
    (".fits", ".fit", ".fts"),
    rb"SIMPLE  =",
    ("others", "nodata"),
    needs="astropy",
)
# Old files have no mark, and start with a tag of the group 0008. So may an MRC file, so they are tried last.
BARE_DICOM = rb"(\x08\0[\0-\x18]\0|\0\x08\0[\0-\x18])([A-Z]{2}|[\0-\x80]\0\0\0)"
DICOM = Format(
    "DICOM",
    "_dicom",
    (".dcm", ".dicom", ".ima"),
    rb".{128}DICM([\0\x02\x08]\0|\0[\x02\x08])",
    ("spacing", "nodata", "one dtype"),
    needs="pydicom",
)
DICOM_SERIES = replace(
    DICOM,
    module="_dicom._series",
    suffixes=(".dcm.zip",),
    signature=rb"PK\x03\x04",
    holds=(*DICOM.holds, "others"),
)
RAW, VIDEO = "camera raw", "video"
_MATROSKA = rb"\x1aE\xdf\xa3"
_VIDEOS = [
    Format(
        VIDEO,
        "_video",
        suffixes,
        signature,
        ("durations", "quality"),
        (1, 3),
        16,
        16_384,
        needs="av",
        extra="video",
        container=container,
    )
    for container, suffixes, signature in (
        ("mov", (".mov",), rb"....(ftypqt  |moov|mdat|wide)"),
        ("mp4", (".mp4", ".m4v"), rb"....ftyp"),
        ("webm", (".webm",), _MATROSKA + rb".{,48}webm"),
        ("matroska", (".mkv",), _MATROSKA),
        ("avi", (".avi",), rb"RIFF....AVI "),
    )
]
# The first that matches a file reads it.
FORMATS = (
    DICOM,
    PNG,
    Format(
        "JPEG",
        "_everyday._jpeg",
        (".jpg", ".jpeg", ".jpe", ".jfif"),
        rb"\xff\xd8\xff",
        (*_PHOTO, "dpi", "comment", "cmyk", "quality"),
        (1, 3),
        longest_side=65_500,
    ),
    Format(RAW, "_raw", _RAW_SUFFIXES, _RAW, saved_as=".tif", needs="rawpy"),
    TIFF,
    replace(TIFF, suffixes=(".ome.tif", ".ome.tiff", ".ome.btf"), writer="write_ome"),
    Format(
        "WebP",
        "_everyday._webp",
        (".webp",),
        rb"RIFF....WEBP",
        (*_PHOTO, "durations", "quality"),
        (3, 4),
        8,
        16_383,
    ),
    Format("BMP", "_everyday._bmp", (".bmp",), _BMP, ("dpi",), (1, 3, 4)),
    Format("GIF", "_everyday._gif", (".gif",), rb"GIF8[79]a", ("comment", "durations"), (3, 4), 8, 65_535),
    Format("PGM", "_everyday._pnm", (".pgm",), _PNM % b"25", ("comment", "maxval"), (1,), 16),
    Format("PPM", "_everyday._pnm", (".ppm",), _PNM % b"36", ("comment", "maxval"), (3,), 16),
    Format("PNM", "_everyday._pnm", (".pnm",), _PNM % b"2356", ("comment", "maxval"), (1, 3), 16),
    NPY,
    Format("OpenEXR", "_everyday._exr", (".exr",), rb"v/1\x01\x02", ("others",), needs="OpenEXR"),
    DICOM_SERIES,
    Format(
        "AVIF",
        "_everyday._avif",
        (".avif",),
        _AVIF,
        (*_PHOTO, "durations", "maxval", "quality"),
        _ANY,
        16,
        32_768,
    ),
    Format("HEIC", "_everyday._heic", (".heic", ".heif", ".hif"), _HEIC, saved_as=".png"),
    *_with_gzip(_FITS),
    replace(_FITS, suffixes=(".fits.fz", ".fit.fz", ".fts.fz", ".fz"), writer="write_compressed"),
    *_with_gzip(Format("NIfTI", "_scientific._nifti", (".nii",), _NIFTI, ("spacing",), needs="nibabel")),
    Format(
        "CZI",
        "_scientific._microscopes._czi",
        (".czi",),
        rb"ZISRAWFILE",
        saved_as=".ome.tif",
        needs="czifile",
    ),
    Format(
        "ND2",
        "_scientific._microscopes._nd2",
        (".nd2",),
        rb"\xda\xce\xbe\x0a",
        saved_as=".ome.tif",
        needs="nd2",
    ),
    Format(
        "LIF",
        "_scientific._microscopes._lif",
        (".lif",),
        rb"p\0\0\0....\*....(\xff\xfe)?<\0",
        saved_as=".ome.tif",
        needs="liffile",
    ),
    *_with_gzip(Format("MRC", "_scientific._mrc", _MRC_SUFFIXES, rb".{224}", ("spacing",), needs="mrcfile")),
    Format(
        "JPEG XL",
        "_everyday._jxl",
        (".jxl",),
        _JXL,
        (*_PHOTO, "floats", "quality"),
        _ANY,
        16,
        needs="OpenImageIO",
    ),
    *_VIDEOS,
)
# It is read as camera raw, and written only where it is asked for by name.
_DNG = Format("DNG", "_raw", (".dng",), b"", _PHOTO, needs="rawpy")
READ_SUFFIXES = {suffix: format for format in FORMATS for suffix in format.suffixes}
WRITTEN_SUFFIXES = {
    suffix: format for format in (*FORMATS, _DNG) for suffix in format.suffixes if not format.saved_as
}


def suffixes(*, written: bool = False) -> tuple[str, ...]:
    """The extensions of the files that `read` opens, in lower case.

    Parameters
    ----------
    written : bool
        List only those that `write` can write.

    Examples
    --------
    >>> import tvflow.io
    >>> ".nii.gz" in tvflow.io.suffixes(), ".czi" in tvflow.io.suffixes(written=True)
    (True, False)
    """
    return tuple(WRITTEN_SUFFIXES if written else READ_SUFFIXES)


def format_of_content(file: IO[bytes]) -> Format | None:
    """The format of a file that can seek, which is left at its start."""
    try:
        file.seek(0)
        start = file.read(_SIGNATURE_BYTES)
        found = _first_match(start, file, gzipped=False)
        if found is None and start.startswith(_GZIP):
            file.seek(0)
            with suppress(EOFError, zlib.error, gzip.BadGzipFile), _unzipped(file) as inner:
                found = _first_match(inner.read(_SIGNATURE_BYTES), inner, gzipped=True)
        return found
    finally:
        file.seek(0)


def format_of_path(name: str) -> Format | None:
    """None also if it cannot be read, or is a pipe, which could be read only once."""
    with suppress(OSError):
        if Path(name).is_file():
            with Path(name).open("rb") as file:
                return format_of_content(file)
    return None


def is_name_for_dicom(name: str) -> bool:
    """Scanners give their files no extension, or name them by a number with dots in it."""
    return bool(re.fullmatch(r"(\.\d+)?", suffix_of(name)))


def _first_match(start: bytes, file: IO[bytes], *, gzipped: bool) -> Format | None:
    for format in FORMATS:
        if format.gzipped == gzipped and re.match(format.signature, start, re.DOTALL):
            file.seek(0)
            if not hasattr(format.codec, "recognises") or format.codec.recognises(file):
                return format
    return DICOM if not gzipped and re.match(BARE_DICOM, start) else None


def suffix_to_write(format: Format, file: IO[bytes]) -> str:
    """The extension under which all of this file can be saved again."""
    if format.saved_as and "others" not in WRITTEN_SUFFIXES[format.saved_as].holds:
        file.seek(0)
        if format.codec.has_several_images(file):
            return TIFF.suffixes[0]
    return format.saved_as or format.suffixes[0]


def output_name(source: str) -> str:
    """The file's name without its folder, and with another extension if its own cannot be written."""
    name = PurePath(source).name
    if suffix_of(name) in READ_SUFFIXES and not READ_SUFFIXES[suffix_of(name)].saved_as:
        return name
    if Path(source).is_file():  # A pipe can be read only once.
        with suppress(Exception), Path(source).open("rb") as file:  # A bad file is reported when it is read.
            if (format := format_of_content(file)) is DICOM and is_name_for_dicom(name):
                return name
            if format:
                stem = stem_of(name) if suffix_of(name) in READ_SUFFIXES else name
                return stem + suffix_to_write(format, file)
    format = READ_SUFFIXES.get(suffix_of(name))
    return stem_of(name) + format.saved_as if format else name


def suffix_of(name: str) -> str:
    """The extension in lower case, with both parts of a known double one such as ``.nii.gz``."""
    path = PurePath(name)
    double = (PurePath(path.stem).suffix + path.suffix).lower()
    return double if double in READ_SUFFIXES else path.suffix.lower()


def stem_of(name: str) -> str:
    """The file's name without its folder and its extension."""
    name = PurePath(name).name
    return name[: len(name) - len(suffix_of(name))]


def format_of_suffix(suffix: str) -> Format:
    if suffix in WRITTEN_SUFFIXES:
        return WRITTEN_SUFFIXES[suffix]
    if suffix in READ_SUFFIXES:
        raise ValueError(f"{suffix} files cannot be written; use {READ_SUFFIXES[suffix].saved_as}")
    cause = f"{suffix} files cannot be written" if suffix else "there is no extension to tell the format"
    usual = [format.suffixes[0] for format in (*FORMATS, _DNG) if not (format.saved_as or format.gzipped)]
    raise ValueError(f"{cause}; use one of {', '.join(usual)}")
