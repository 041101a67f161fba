"""`Model`: the networks as `fit` leaves them, and their file."""

import dataclasses
import math
import os
import zipfile
import zlib
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any, Self

from jaxcpd.segmenter.calibration import Calibration
from jaxcpd.segmenter.decision import Network
from jaxcpd.segmenter.weights import Weights, load_weights, save_weights

_KIND, _FORMAT, _READABLE = "jaxcpd model", 4, (3, 4)
_MOST_BYTES = 64 * 2**20  # unpacked


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Model:
    """What `detect` and `Monitor` decide with. Made by `fit` and `Model.load`, not by hand."""

    covering: float
    """The fitted weights' mean covering, on labels that they had not seen."""
    default_covering: float
    """The default weights' mean covering on the same labels."""
    improved: bool
    """Whether it holds the fitted weights. If they did no better, it holds the default ones."""
    channels: tuple[tuple[str, ...], ...]
    """The names of the channels that it was fitted on, once for each different set."""
    stream_covering: float = math.nan
    """As `covering`, for the alarms of `Monitor`. It is NaN if streams were not fitted."""
    stream_default_covering: float = math.nan
    """As `default_covering`, for the same."""
    _network: Network
    _stream: Weights | None = None

    @property
    def stream_improved(self) -> bool:
        """Whether it holds fitted weights for streams, which otherwise use the default ones."""
        return self._stream is not None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole file, or leave an earlier one as it was."""
        header: dict[str, Any] = {
            "kind": _KIND,
            "format": _FORMAT,
            "covering": self.covering,
            "default_covering": self.default_covering,
            "improved": self.improved,
            "channels": self.channels,
            "calibration": self._network.calibration.as_plain(),
            "training": self._network.weights.settings,
        }
        params = self._network.weights.params
        if not math.isnan(self.stream_covering):
            header["stream_coverings"] = self.stream_covering, self.stream_default_covering
        if self._stream:
            header["stream"], params = (
                self._stream.settings,
                params | {"stream": self._stream.params},
            )
            header["stream_digest"] = self._stream.digest
        save_weights(Path(path), Weights(params, header))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that `save` wrote. Nothing in it is run."""
        if not os.path.isfile(path):
            raise FileNotFoundError(f"There is no model file {path}. Make one with fit.")
        if _unpacked_size(path) > _MOST_BYTES:
            raise ValueError(
                f"{path} unpacks to over {_MOST_BYTES // 2**20} MiB, which is the limit for a "
                "model. Make one with fit."
            )
        try:
            stored = load_weights(Path(path))
            header: Any = stored.settings
            version = header["format"] if header["kind"] == _KIND else None
            model = cls._from_file(stored) if version in _READABLE else None
        except _UNREADABLE:
            model = version = None
        if isinstance(version, int) and version > _FORMAT:
            raise ValueError(
                f"{path} has format {version}, and this release reads up to {_FORMAT}. "
                "Upgrade jaxcpd."
            )
        if model is None:
            raise ValueError(
                f"{path} is damaged, or is not a jaxcpd model. Copy it again, or make one with fit."
            )
        return model

    @classmethod
    def _from_file(cls, stored: Weights) -> Self | None:
        header, params = stored.settings, dict(stored.params)
        stream = Weights(params.pop("stream"), header["stream"]) if "stream" in header else None
        weights = Weights(params, header["training"])
        calibration = Calibration.from_plain(header["calibration"])
        whole = not stream or stream.digest == header["stream_digest"]
        if calibration.weights != weights.digest or not whole:
            return None
        tuned, default = map(float, header.get("stream_coverings", [math.nan] * 2))
        return cls(
            covering=float(header["covering"]),
            default_covering=float(header["default_covering"]),
            improved=bool(header["improved"]),
            channels=tuple(map(tuple, header["channels"])),
            stream_covering=tuned,
            stream_default_covering=default,
            _network=Network(weights, calibration),
            _stream=stream,
        )

    def _knows(self, channels: Iterable[Hashable]) -> bool:
        """Order does not matter. An array's channels have no names, so only their count does."""
        names = set(map(str, channels))

        def unnamed(some: set[str]) -> bool:
            return some == set(map(str, range(len(some))))

        return any(
            names == known or (len(names) == len(known) and (unnamed(names) or unnamed(known)))
            for known in map(set, self.channels)
        )

    def __repr__(self) -> str:
        text = f"Model with {_verdict(self.improved, self.covering, self.default_covering)}"
        if math.isnan(self.stream_covering):
            return text
        coverings = self.stream_covering, self.stream_default_covering
        return f"{text}. For streams it has {_verdict(self.stream_improved, *coverings)}"


def _verdict(improved: bool, covering: float, default: float) -> str:
    held = "the fitted weights" if improved else "the default weights, as it did no better"
    return (
        f"{held}: covering {covering:.2f} on held-out labels, against {default:.2f} for the default"
    )


def as_model(model: Any) -> Model | None:
    """From a `Model`, the path of its file, or None."""
    if isinstance(model, str | os.PathLike):
        return Model.load(model)
    if not isinstance(model, Model | None):
        raise TypeError(f"model is {model!r}. Pass what fit returned, or the path of its file.")
    return model


def _unpacked_size(path: str | os.PathLike[str]) -> int:
    """As the archive states it. `zipfile` reads no further than that."""
    try:
        with zipfile.ZipFile(path) as archive:
            return sum(member.file_size for member in archive.infolist())
    except _UNREADABLE:
        return os.path.getsize(path)


_UNREADABLE = (
    ValueError,
    KeyError,
    TypeError,
    EOFError,
    MemoryError,  # for an array that claims a huge shape
    NotImplementedError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)
