"""One run of an algorithm: its parameters as plain values, and its results."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, Callable, TypeVar

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsProcessingLayerPostProcessorInterface,
    QgsWkbTypes,
)

from ...core.api import Feedback, Fit, InputError, Layer, RasterSource, load_fit
from ..layers import plain_layer, raster_source, wkt_of

T = TypeVar("T")


class Call:
    def __init__(self, algorithm: Any, parameters: Any, context: Any, feedback: Feedback) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.feedback = feedback
        self.results: dict[str, Any] = {}

    def read(self, kind: str, name: str) -> Any:
        """`kind` completes the name of one of the algorithm's parameterAs... methods."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def is_set(self, name: str) -> bool:
        return self.text(name) is not None

    def text(self, name: str) -> str | None:
        return self.read("String", name) or None

    def real(self, name: str) -> float | None:
        return self.read("Double", name) if self.is_set(name) else None

    def whole(self, name: str) -> int | None:
        return self.read("Int", name) if self.is_set(name) else None

    def choice(self, name: str, options: Iterable[T]) -> T:
        return list(options)[self.read("Enum", name)]

    def fit(self) -> Fit:
        return load_fit(self.read("File", "FIT"))

    def source(self, name: str) -> Any:
        source = self.read("Source", name)
        if source is None and self.parameters.get(name):
            raise self._unopened(name)
        return source

    def layer(self, name: str) -> Layer | None:
        source = self.source(name)
        return None if source is None else self.plain(source, features_of(source))

    def plain(self, source: Any, features: Iterable[QgsFeature]) -> Layer:
        spatial = source.wkbType() != QgsWkbTypes.Type.NoGeometry
        name, crs = source.sourceName(), wkt_of(source.sourceCrs())
        return plain_layer(name, crs, source.fields(), features, spatial, self.feedback)

    def raster(self, name: str) -> RasterSource | None:
        layer = self.read("RasterLayer", name)
        if layer is None and self.parameters.get(name):
            raise self._unopened(name)
        band = self.whole(f"{name}_BAND") or 0
        return None if layer is None else raster_source(layer, name.lower(), max(band, 0) or None)

    def output(self, kind: str, name: str) -> str | None:
        """Call it once for each output: a temporary one gets a new name every time."""
        path = self.read(kind, name) or None
        if path:
            self.results[name] = path
        return path

    def style_when_loaded(self, path: str, style: Callable[[Any], None]) -> None:
        if self.context.willLoadLayerOnCompletion(path):
            self.context.layerToLoadOnCompletionDetails(path).setPostProcessor(_Styler(style))

    def _unopened(self, name: str) -> InputError:
        return InputError(
            name.lower(),
            f"The layer '{self.parameters[name]}' for {name} cannot be opened. Check its path.",
        )


def features_of(source: Any) -> Iterator[QgsFeature]:
    """Invalid polygons too: the core repairs them and says so."""
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    return iter(source.getFeatures(QgsFeatureRequest(), unchecked))


class _Styler(QgsProcessingLayerPostProcessorInterface):
    # QGIS keeps only the C++ half, and without the Python half the override is lost.
    _alive: list[_Styler] = []  # noqa: RUF012

    def __init__(self, style: Callable[[Any], None]) -> None:
        super().__init__()
        self._style = style
        self._alive.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._style(layer)
