"""Which licence applies to each DLL in the portable folder."""

import re
from pathlib import Path

from portable.errors import BuildError

# The conda-forge package that has each library's licence, and a pattern for the library's DLLs.
CONDA_LIBRARIES = {
    "bzip2": r"libbz2",
    "freexl": r"freexl-\d+",
    "geos": r"geos(_c)?",
    "geotiff": r"geotiff",
    "giflib": r"gif",
    "hdf5": r"hdf5(_hl)?",
    "json-c": r"json-c",
    "lerc": r"lerc",
    "libaec": r"aec|szip",
    "libcurl": r"libcurl",
    "libexpat": r"libexpat",
    "libffi": r"(lib)?ffi-\d+",
    "libgdal-core": r"gdal",
    "libiconv": r"iconv-\d+",
    "libjpeg-turbo": r"jpeg\d+",
    "liblzma": r"liblzma",
    "libmpdec": r"libmpdec-\d+",
    "libnetcdf": r"netcdf",
    "libpng": r"libpng\d+",
    "libpq": r"libpq",
    "libspatialite": r"spatialite",
    "libsqlite": r"sqlite3",
    "libtiff": r"tiff",
    "libwebp-base": r"libwebp|libsharpyuv",
    "libxml2": r"libxml2",
    "libzlib": r"zlib1?",
    "minizip": r"minizip",
    "openjpeg": r"openjp2",
    "openssl": r"lib(crypto|ssl)-3(-x64)?",
    "pcre2": r"pcre2-8",
    "proj": r"proj_\d+",
    "qhull": r"qhull_r",
    "tinyxml2": r"tinyxml2",
    "ucrt": r"ucrtbase|api-ms-win-.+",
    "vc14_runtime": r"(concrt|msvcp|vcamp|vccorlib|vcruntime)140(_\w+)?",
    "vcomp14": r"vcomp140",
    "zlib-ng": r"zlib-ng2",
    "zstd": r"(lib)?zstd",
}
WINDOWS_ONLY = {"ucrt", "vc14_runtime", "vcomp14"}
PUBLIC_DOMAIN = {"libsqlite"}

# DLLs that are covered by the licence files of the Python package that includes them.
_OWN_LIBRARIES = {
    "Python": r"python3\d*",
    "llvmlite": r"llvmlite",
    "numpy": r"libscipy_openblas64_",
    "scipy": r"libscipy_openblas",
}


def identify_dlls(folder: Path) -> dict[Path, str]:
    """Each DLL under `folder`, with the name of the package whose licence applies to it."""
    patterns = CONDA_LIBRARIES | _OWN_LIBRARIES
    packages, unknown = {}, []
    for file in sorted(folder.rglob("*.[dD][lL][lL]")):
        # Wheels add a hash to the names of the DLLs that they include.
        stem = re.sub(r"-[0-9a-f]{32}$", "", file.stem.lower())
        if name := next((name for name in patterns if re.fullmatch(patterns[name], stem)), None):
            packages[file.relative_to(folder)] = name
        else:
            unknown.append(file.relative_to(folder).as_posix())
    if unknown:
        raise BuildError(
            f"No licence is known for {', '.join(unknown)}. For each DLL, add the conda-forge "
            "package of its library to portable/libraries.py. If it came with --python, you can "
            "instead use a Python in which nothing else was installed."
        )
    return packages
