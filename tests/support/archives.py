"""Archives for tests, written by other libraries. Each takes a dict of names and their bytes."""

import io
import struct
import tarfile
import zipfile
import zlib

import inflate64
import py7zr


def zipped(files, method=zipfile.ZIP_DEFLATED, file=None):
    data = file or io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return data.getvalue()


class _Unseekable(io.BytesIO):
    def seek(self, *_):
        raise OSError


def zipped_to_pipe(files, method=zipfile.ZIP_DEFLATED):
    """A zip whose sizes and checksums follow each member, as Java writes them."""
    return zipped(files, method, _Unseekable())


def raw_zip(members):
    """A zip of (name, method, packed bytes, size, CRC, extra field), with no flags set."""
    body = directory = b""
    for name, method, packed, size, crc, extra in members:
        facts = struct.pack(
            "<3H4I2H", 21, 0, method, 0, crc, len(packed), size, len(name), len(extra)
        )
        directory += b"PK\1\2\x15\0" + facts + struct.pack("<10xI", len(body)) + name + extra
        body += b"PK\3\4" + facts + name + extra + packed
    end = struct.pack("<4x2H2I2x", len(members), len(members), len(directory), len(body))
    return body + directory + b"PK\5\6" + end


def packed_zip(files, method, compress):
    return raw_zip(
        [
            (name.encode(), method, compress(data), len(data), zlib.crc32(data), b"")
            for name, data in files.items()
        ]
    )


def deflate64(data):
    deflater = inflate64.Deflater()
    return deflater.deflate(data) + deflater.flush()


def deflated64(files):
    return packed_zip(files, 9, deflate64)


def tarred(files, style=tarfile.PAX_FORMAT):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w", format=style) as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo("./" + name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return data.getvalue()


SEVEN_ZIP_METHODS = {
    "lzma2": [{"id": py7zr.FILTER_LZMA2, "preset": 1}],
    "lzma": [{"id": py7zr.FILTER_LZMA, "preset": 1}],
    "x86 and lzma": [{"id": py7zr.FILTER_X86}, {"id": py7zr.FILTER_LZMA, "preset": 1}],
    "delta and lzma2": [{"id": py7zr.FILTER_DELTA}, {"id": py7zr.FILTER_LZMA2, "preset": 1}],
    "bzip2": [{"id": py7zr.FILTER_BZIP2}],
    "deflate": [{"id": py7zr.FILTER_DEFLATE}],
    "zstd": [{"id": py7zr.FILTER_ZSTD, "level": 1}],
    "ppmd": [{"id": py7zr.FILTER_PPMD, "order": 4, "mem": 20}],
    "copy": [{"id": py7zr.FILTER_COPY}],
}


def seven_zipped(files, method="lzma2", packs_header=False, **settings):
    data = io.BytesIO()
    filters = SEVEN_ZIP_METHODS.get(method)
    with py7zr.SevenZipFile(data, "w", filters=filters, **settings) as archive:
        archive.set_encoded_header_mode(packs_header)
        for name, content in files.items():
            archive.writestr(content, name)
    return data.getvalue()


def split_7z(data):
    """A 7z archive's packed data, and its header."""
    start = 32 + int.from_bytes(data[12:20], "little")
    return data[32:start], data[start:]


def joined_7z(packed, header):
    """The reverse of `split_7z`, with the checksums made right."""
    place = struct.pack("<QQI", len(packed), len(header), zlib.crc32(header))
    return (
        b"7z\xbc\xaf\x27\x1c\0\4" + struct.pack("<I", zlib.crc32(place)) + place + packed + header
    )
