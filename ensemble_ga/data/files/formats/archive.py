"""A zip archive that holds one table, as downloads often do."""

import re
import shutil
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from ensemble_ga.columns.messages import listing
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.raw import ReadRequest
from ensemble_ga.data.files.formats.sheets import read_errors
from ensemble_ga.utils.errors import InputError

_WORKBOOK_PARTS = {"content.xml", "[Content_Types].xml"}
_DOCUMENT = re.compile(r"(readme|licen[cs]e)(\.txt)?|.*\.(md|pdf|docx?|html?|names)", re.IGNORECASE)


def unzip_table(request: ReadRequest, new_path: Callable[[], Path]) -> Path:
    """Unpack the archive's table, and give its path. A workbook is an archive too, and stays."""
    with read_errors(request), zipfile.ZipFile(request.path) as archive:
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            return request.path
        tables = [member for member in archive.infolist() if _may_be_table(member)]
        if len(tables) != 1:
            found = listing(member.filename for member in tables) or "no table"
            raise InputError(f"{request.source} is a zip archive with {found}. Unpack it, and give one file.")
        limits.check_unpacked(request.source, tables[0].file_size)  # zipfile reads no more than is stated
        with archive.open(tables[0]) as packed, (copy := new_path()).open("wb") as file:
            shutil.copyfileobj(packed, file)
    return copy


def _may_be_table(member: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(member.filename).name
    return not (member.is_dir() or name.startswith(".") or _DOCUMENT.fullmatch(name))  # macOS adds `._name`
