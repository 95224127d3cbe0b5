"""A zipped folder, unpacked in memory and within limits. Nothing in it ever names a place on disk."""

import io
import zipfile
import zlib
from pathlib import PurePosixPath

from optimizer.files.tables.sheets import MAX_UNPACKED_BYTES, check_size
from optimizer.problems import refuse

MAX_MEMBERS = 10_000


def is_zipped_folder(data: bytes) -> bool:
    """Whether this is a zip file other than a workbook, which is one too."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return data.startswith(b"PK\x03\x04")


def unzip(data: bytes, file: str) -> dict[str, bytes]:
    """Each file by its path with forward slashes, less the hidden files that operating systems add."""
    check_size(data, file)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if len(members) > MAX_MEMBERS or sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                limits = f"{MAX_MEMBERS:,} files or {MAX_UNPACKED_BYTES // 10**6} MB unpacked"
                refuse(f"The zip file passes the limit of {limits}.", "Zip only the feeder's own files.", file=file)
            if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
                refuse("The zip file uses an unusual compression.", "Zip it again with the usual settings.", file=file)
            paths = {PurePosixPath(item.filename.replace("\\", "/")): item for item in members if not item.is_dir()}
            return {
                str(path): archive.open(member).read(member.file_size)
                for path, member in paths.items()
                if "__MACOSX" not in path.parts and not path.name.startswith((".", "~$"))
            }
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError, OverflowError, OSError):
        refuse("The zip file is damaged or has a password.", "Zip the folder again, without one.", file=file)
