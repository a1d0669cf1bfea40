"""Results on disk: whole as netCDF, or as a table; written atomically."""

import numbers
import os
import re
import threading
import uuid
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from rareevent._files import replacing
from rareevent._lazy import xr
from rareevent.results import spreadsheets
from rareevent.results.schema import FORMAT_VERSION
from rareevent.results.tables import table

_NETCDF = threading.Lock()  # the library underneath is not safe in two threads
_ATTRIBUTE = str | bytes | list | tuple | numbers.Number | np.ndarray | np.number
_OTHER_FORMAT = re.compile(
    r"\.(xls[mb]?|ods|txt|tab|jsonl?|xml|html?|ya?ml|parquet|feather|arrow|pkl|pickle|np[yz]|mat"
    r"|rds|rdata|dta|sav|zarr|png|pdf|svg|zip|gz|bz2|xz|zst)$",
    re.IGNORECASE,
)


class _BadAttribute(TypeError, ValueError):
    """An attribute that netCDF cannot hold."""


def save(result: "xr.Dataset", path: str | os.PathLike[str]) -> None:
    """Write a result. If that fails, a file already at `path` is left as it was.

    Parameters
    ----------
    result
        Of a run, a sweep or an analysis.
    path
        A name that ends in .csv, .tsv or .xlsx gets the result's `table`. Any other, such as one in
        .nc, gets the whole result as netCDF, which `load` reads.

    Warns
    -----
    UserWarning
        If the name promises another format, such as .json.
    """
    suffix = spreadsheets.suffix_of(path) if isinstance(result, xr.Dataset | xr.DataArray) else None
    if not (suffix or isinstance(result, xr.Dataset)):
        raise TypeError(f"save takes a result and then a path, got {type(result).__name__} first")
    if suffix:
        with replacing(path) as draft:
            spreadsheets.write(table(result), draft, suffix)
        return
    if doubt := misnamed(path):
        warnings.warn(doubt, stacklevel=2)
    write_netcdf(result, path)


def misnamed(path: str | os.PathLike[str]) -> str | None:
    """Return a warning if the name promises a format that `save` does not write."""
    if not (found := _OTHER_FORMAT.search(Path(path).name)):
        return None
    return (
        f"{path} will hold netCDF, not {found[0]}; end the name in .nc for the whole result, "
        "or in .csv, .tsv or .xlsx for a table"
    )


def write_netcdf(result: "xr.Dataset", path: str | os.PathLike[str]) -> None:
    """Write the whole of a result, whatever the file is called."""
    stamped = result.assign_attrs({"format_version": FORMAT_VERSION, **result.attrs})
    packed = {
        name: {"zlib": True, "complevel": 1}
        for name, variable in result.data_vars.items()
        if variable.size > 10_000 and variable.dtype.kind in "iuf"
    }
    with replacing(path) as draft, _NETCDF:
        try:
            stamped.to_netcdf(draft, engine="netcdf4", encoding=packed)
        except RuntimeError as error:  # the library's word for a failed write
            _check_attributes(stamped)
            raise OSError(f"cannot write {path}; is the disk full? ({error})") from error
        except (TypeError, ValueError, AttributeError, OverflowError):
            _check_attributes(stamped)
            raise


def _check_attributes(result: "xr.Dataset") -> None:
    """Name the first attribute that netCDF cannot hold, by trying each in memory."""
    import netCDF4

    owners: dict[str, Any] = {
        "the result": result,
        **{f"its {x}": each for x, each in result.variables.items()},
    }
    with netCDF4.Dataset(uuid.uuid4().hex, "w", diskless=True) as trial:
        for owner, thing in owners.items():
            for name, value in thing.attrs.items():
                try:
                    if not isinstance(value, _ATTRIBUTE):
                        raise TypeError
                    trial.setncattr(name, value)
                except Exception:
                    raise _BadAttribute(
                        f"nothing was saved: netCDF cannot hold the attribute {name!r} of {owner}, "
                        f"{value!r:.60}. Make it text, a number or a flat list of one of those, "
                        "as with json.dumps"
                    ) from None


def load(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Read a result that `save` wrote as netCDF, whole, and close the file.

    Parameters
    ----------
    path
        The file, such as "sizes.nc".

    Returns
    -------
    xarray.Dataset
        The result as it was saved, with its attributes.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If it is a table, is damaged, holds no result, or has a later release's format.

    Examples
    --------
    ::

        rev.save(result, "sizes.nc")
        result = rev.load("sizes.nc")
    """
    path = Path(path).expanduser().absolute()  # so that it is never taken for a web address
    if not path.is_file():
        raise FileNotFoundError(f"there is no result file at {path}")
    try:
        with _NETCDF:
            result = xr.load_dataset(path, engine="netcdf4")
    except PermissionError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        if spreadsheets.suffix_of(path) and not is_hdf5(path):
            whole = whole_beside(path)
            fix = f"the whole result is {whole}" if whole.exists() else "save a result as .nc"
            raise ValueError(
                f"{path} is a table, for pandas or a spreadsheet, and not a whole result; {fix}"
            ) from None
        raise ValueError(f"{path} is not a netCDF file, or is cut short or damaged") from error
    version = result.attrs.get("format_version")
    if not str(version).isdecimal():
        raise ValueError(f"{path} is not a rareevent result; try xarray.open_dataset")
    if int(str(version)) > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format {version}, and this release reads up to format {FORMAT_VERSION}; "
            "upgrade rareevent"
        )
    return result


def is_hdf5(path: Path) -> bool:
    """Say whether a file begins as those of `write_netcdf` do."""
    with path.open("rb") as opened:
        return opened.read(4) == b"\x89HDF"


def whole_beside(path: Path) -> Path:
    """Return where ``rareevent run`` keeps the whole result, if it writes a table to `path`."""
    return path.with_name(f"{path.name}.nc")
