"""xarray's arrays, read along their time dimension. xarray itself is never imported."""

from collections.abc import Hashable, Sequence
from typing import Any

from jaxcpd.io.cells.roles import is_named_time


def is_data_array(value: Any) -> bool:
    return hasattr(value, "dims") and hasattr(value, "to_dataset")


def is_dataset(value: Any) -> bool:
    return hasattr(value, "dims") and hasattr(value, "data_vars")


def as_frame(array: Any, subject: str) -> Any:
    """One series, as a pandas Series or DataFrame. A Dataset's variables are its channels."""
    if is_dataset(array):
        array = array.to_array()
        time = _time_dimension(array, usual=1)
    else:
        time = _time_dimension(array, usual=0)
    if array.ndim > 2:
        array = array.squeeze(
            [name for name in array.dims if name != time and array.sizes[name] == 1]
        )
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{subject} has the dimensions {array.dims}. Pass a time and at most one more, for "
            "the channels. Several series go to detect_many."
        )
    frame = array.transpose(time, ...).to_pandas()
    if time not in array.coords:
        frame.index = frame.index.rename(None)
    if frame.index.dtype.kind not in "mM" and (times := _times_along(array, time)) is not None:
        frame.index = times.to_index()
    return frame.rename(array.name) if array.ndim == 1 else frame


def as_series_list(array: Any) -> list[Any]:
    """The first dimension that is not time holds the series, and another their channels."""
    if array.ndim not in (2, 3):
        raise ValueError(
            f"The batch has the dimensions {array.dims}. Pass a time, a dimension of series and "
            "at most one of channels. Join several with .stack. One series goes to detect."
        )
    array = _series_first(array)
    names = array[array.dims[0]].to_index()
    return [one.rename(name) for name, one in zip(names, array, strict=True)]


def as_chunk(array: Any, fleet: bool, channels: Sequence[str]) -> tuple[Any, Any, tuple]:
    """The numbers in a monitor's order, any times, and any names of a fleet's streams."""
    if array.ndim > fleet:
        array = _series_first(array) if fleet else array.transpose(_time_dimension(array, 0), ...)
    if channels and array.ndim == fleet + 2 and (last := array.dims[-1]) in array.coords:
        names = array[last].to_index()
        if set(names) != set(channels):
            raise ValueError(
                f"The chunk's {last} has {list(names)}. Pass the monitor's channels, "
                f"{list(channels)}, in any order."
            )
        array = array.sel({last: list(channels)})
    times = _times_along(array, array.dims[fleet]) if array.ndim > fleet else None
    named = fleet and array.ndim > 1 and array.dims[0] in array.coords
    names = tuple(array[array.dims[0]].to_index()) if named else ()
    return array.to_numpy(), None if times is None else times.to_index(), names


def _series_first(array: Any) -> Any:
    time = _time_dimension(array, usual=1)
    return array.transpose(next(name for name in array.dims if name != time), time, ...)


def _time_dimension(array: Any, usual: int) -> Hashable | None:
    """The one with dates, or named as a time. Otherwise it is where a plain array has it."""
    dated = [name for name in array.dims if _times_along(array, name) is not None]
    named = [name for name in array.dims if is_named_time(str(name))]
    likely = [name for name in dated if name in named] or dated or named
    if likely:
        return "time" if "time" in likely else max(likely, key=array.sizes.get)
    return array.dims[min(usual, array.ndim - 1)] if array.ndim else None


def _times_along(array: Any, dimension: Hashable) -> Any:
    """Its coordinate of dates. A second coordinate counts only if it rises, unlike a birthday."""
    for name, values in array.coords.items():
        is_times = values.dims == (dimension,) and values.dtype.kind in "mM"
        if is_times and (
            name == dimension
            or (is_named_time(str(name)) and values.to_index().is_monotonic_increasing)
        ):
            return values
    return None
