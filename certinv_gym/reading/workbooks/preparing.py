"""Hand each kind of workbook to the module that prepares it for Calamine."""

import io
import zipfile
from pathlib import PurePosixPath
from xml.etree import ElementTree

from certinv_gym.reading.options import check_size
from certinv_gym.reading.workbooks import compound_file, ods, xls, xlsb, xlsx
from certinv_gym.reading.workbooks.packing import Packing

LARGEST_WORKBOOK = 200_000_000  # unpacked


def prepare(content: bytes) -> tuple[bytes, dict[int, Packing]]:
    """The workbook as Calamine should see it, and the packings by the number of their sheet."""
    if content.startswith(compound_file.SIGNATURE):
        return xls.prepare(content)
    parts = _unzip(content)
    if "content.xml" in parts:
        parts["content.xml"], packings = ods.prepare(parts["content.xml"])
    else:
        packings = _prepare_excel_parts(parts)
    return _zip(parts), packings


def _prepare_excel_parts(parts: dict[str, bytes]) -> dict[int, Packing]:
    """An xlsx or xlsb workbook has a part for each sheet, which is replaced in ``parts``."""
    is_binary = _find(parts, "workbook.bin") is not None
    module = xlsb if is_binary else xlsx
    main_name = "workbook.bin" if is_binary else "workbook.xml"
    main_part = _find(parts, main_name)
    relations_part = _find(parts, f"_rels/{main_name}.rels")
    if main_part is None or relations_part is None:
        raise ValueError("it has no list of sheets")
    relations = ElementTree.fromstring(parts[relations_part].lstrip())
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    packings = {}
    for index, relation in enumerate(module.sheet_relations(parts[main_part])):
        if name := _find(parts, targets.get(relation, "")):
            parts[name], packing = module.prepare_sheet(parts[name])
            if packing:
                packings[index] = packing
    return packings


def _find(parts: dict[str, bytes], target: str) -> str | None:
    """The part whose path ends so. Writers differ in letter case, slashes and the first folder."""
    ending = _steps(target.lstrip("/"))
    found = [name for name in parts if _steps(name)[-len(ending) :] == ending]
    return min(found, key=len, default=None)


def _steps(path: str) -> tuple[str, ...]:
    return PurePosixPath(path.replace("\\", "/").lower()).parts


def _unzip(content: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        check_size("The workbook unpacks to", size, LARGEST_WORKBOOK, "bytes")
        return {name: archive.read(name) for name in archive.namelist()}


def _zip(parts: dict[str, bytes]) -> bytes:
    result = io.BytesIO()
    with zipfile.ZipFile(result, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return result.getvalue()
