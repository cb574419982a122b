"""Reads the formats whose columns have types of their own: Stata, SAS, SPSS and Parquet."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from netsurv_nb.arrays import Floats
from netsurv_nb.data.formats.options import FileOptions
from netsurv_nb.data.formats.typed_dates import by_display_format
from netsurv_nb.data.numbers import matching
from netsurv_nb.data.table import Table, as_text
from netsurv_nb.messages import Note

# Single precision keeps any decimal of six digits.
_SHORT_DECIMAL = r"^-?[0.]*(\d\.?){0,6}0*(e.*)?$|nan|inf"


def parquet_table(content: bytes, name: str, options: FileOptions) -> Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    options.check_shape(name, file.metadata.num_rows, file.metadata.num_columns)
    cells = file.read()
    flat = [position for position, field in enumerate(cells.schema) if not pa.types.is_nested(field.type)]
    return frame_table(cells.select(flat).to_pandas(date_as_object=False), name, options)


def frame_table(frame: pd.DataFrame, name: str, options: FileOptions, **further: Any) -> Table:
    """A named index, such as age and year, counts as columns."""
    named = all(level is not None and level not in frame.columns for level in frame.index.names)
    frame = frame.reset_index(drop=not named)
    frame = frame.set_axis([str(header).strip() for header in frame.columns], axis=1)
    for position, (_, cells) in enumerate(frame.items()):
        if isinstance(cells.dtype, pd.ArrowDtype) and cells.dtype.kind == "M":
            frame.isetitem(position, pa.array(cells).to_pandas(date_as_object=False))
        elif cells.dtype.kind == "f" and (decimals := _as_typed(cells)) is not None:
            frame.isetitem(position, decimals)
    return Table(frame, name, np.arange(1, len(frame) + 1), options=options, **further)


def _as_typed(cells: pd.Series) -> Floats | None:
    """The decimals that were typed, if single precision has blurred them: Stata holds 18.2 as 18.20000076."""
    # The first rows rule most columns out.
    for part in (cells.iloc[:1000], cells):
        index, values = pd.factorize(part.to_numpy(dtype=float, na_value=np.nan), use_na_sentinel=False)
        # R's NA is a signalling NaN, which NumPy calls invalid.
        values = np.where(np.isnan(values), np.nan, values)
        with np.errstate(over="ignore"):
            single = values.astype(np.float32)
        if not np.array_equal(single, values, equal_nan=True):
            return None
        texts = pa.array(single).cast(pa.string())
        if not (matching(texts, _SHORT_DECIMAL) | (values == np.floor(values))).all():
            return None
    decimals = np.where(values == np.floor(values), values, np.asarray(texts.cast(pa.float64())))
    return None if np.array_equal(decimals, values, equal_nan=True) else decimals[index]


def statistical_table(content: bytes, kind: str, name: str, path: Path, options: FileOptions) -> Table:
    """``kind`` is dta, sav, por, sas7bdat or xport."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    keywords = {"encoding": options.encoding} if options.encoding and kind != "por" else {}
    try:
        with tempfile.TemporaryDirectory() as folder:
            # The library needs a file, and packed content has none.
            file = path if path.stat().st_size == len(content) else Path(folder, "unpacked")
            if file != path:
                file.write_bytes(content)
            meta = read(str(file), metadataonly=True, **keywords)[1]
            options.check_shape(name, meta.number_rows or 0, meta.number_columns)
            frame, meta = read(str(file), disable_datetime_conversion=True, **keywords)
        labels, notes = (
            _catalogue_labels(path, meta) if kind == "sas7bdat" else (meta.variable_value_labels, ())
        )
    except UnicodeDecodeError:
        cause = f"{name} has text that is not in the encoding it states."
        raise options.error(cause, "encoding", "to the right one, such as cp1252") from None
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise ValueError(error) from error
    for column in frame.columns:
        frame[column] = _tidied(frame[column], kind, meta.original_variable_types.get(column) or "")
    labels = {
        column: {as_text(code): str(label).strip() for code, label in names.items()}
        for column, names in labels.items()
    }
    return frame_table(frame, name, options, labels=labels, notes=notes)


def _tidied(cells: pd.Series, kind: str, display_format: str) -> Any:
    if cells.dtype.kind == "O":
        # These programs have no missing text, only empty text.
        cells = cells.mask(cells == "").infer_objects()
    return by_display_format(cells, kind, display_format) if cells.dtype.kind in "iuf" else cells


def _catalogue_labels(path: Path, meta: Any) -> tuple[dict[str, Any], tuple[Note, ...]]:
    """SAS keeps value labels in a file of their own, named after the data or "formats"."""
    import pyreadstat

    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    if (file := next((one for one in beside if one.is_file()), None)) is None:
        return {}, ()
    formats = {
        name.upper(): names for name, names in pyreadstat.read_sas7bcat(str(file))[1].value_labels.items()
    }
    used = {
        column: (name or "").upper().rstrip("0123456789.")
        for column, name in meta.original_variable_types.items()
    }
    labels = {column: formats[name] for column, name in used.items() if name in formats}
    return labels, (Note(f"Value labels come from {file.name}."),) if labels else ()
