"""NPY and NPZ files. Nothing is unpickled, and nothing large is unpacked."""

import io
import zipfile
import zlib
from typing import IO, Any

import numpy as np

from hwgen.formats.arrays import read_header
from hwgen.formats.coefficients.names import COMPLEX
from hwgen.formats.coefficients.reading import MAX_BYTES, MAX_NUMBERS, Options, Reading, Rows
from hwgen.formats.coefficients.variables import read_variables
from hwgen.support.errors import FileError

TOO_LARGE = "is too large for a filter's coefficients; check that it is the right array"


def rows_of(array: np.ndarray[Any, Any]) -> Rows | str:
    if array.dtype.kind == "c":
        return COMPLEX
    array = array.squeeze()
    if array.ndim > 2:
        return "has more than two dimensions; save a vector or a matrix"
    if array.dtype.kind == "f":
        with np.errstate(all="ignore"):
            array = array.astype(float)
    rows: Rows = np.atleast_2d(array).tolist() if array.size else [[]]
    return rows


def read_npy(raw: bytes, options: Options) -> Reading:
    return read_variables({"": _array(io.BytesIO(raw))}, options)


def read_npz(raw: bytes, options: Options) -> Reading:
    variables: dict[str, Rows | str] = {}
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
            if not members:
                raise FileError("is an archive with no NPY arrays; save a spreadsheet as CSV")
            if sum(member.file_size for member in members) > MAX_BYTES:
                raise FileError(f"unpacks to over {MAX_BYTES >> 20} MB; save the filter alone")
            for member in members:
                # Only these two are unpacked no further than they are read.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise NotImplementedError
                with archive.open(member) as file:
                    data = file.read(member.file_size + 1)
                try:
                    variables[member.filename[:-4]] = _array(io.BytesIO(data))
                except FileError as error:
                    if "<U" not in error.message:  # Text is a label, and no rival to the filter.
                        variables[member.filename[:-4]] = error.message
    except FileError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError):
        raise FileError("is a damaged NPZ archive; save it again with numpy.savez") from None
    return read_variables(variables, options)


def _array(file: IO[bytes]) -> Rows | str:
    header = read_header(file)
    if header.data_bytes > MAX_NUMBERS * header.dtype.itemsize:
        return TOO_LARGE
    if not header.data_bytes:
        return [[]]
    if len(data := file.read(header.data_bytes)) < header.data_bytes:
        raise FileError("is cut short; save it again with numpy.save")
    shape = [length for length in header.shape if length != 1]
    array = np.frombuffer(data, header.dtype)
    return rows_of(array.reshape(shape, order="F" if header.is_column_major else "C"))
