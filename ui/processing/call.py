"""One run of an algorithm: its parameters as plain values, and its results."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable
from typing import Any, Callable, TypeVar

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
)

from ...core.api import (
    Accounting,
    AnyFit,
    Destinations,
    Feedback,
    InputError,
    Layer,
    LongTable,
    Place,
    RasterSource,
    Variable,
    check_distinct,
    check_row_count,
    check_spares,
    check_writable,
    delimited,
    load_fit,
    raster_files,
    table_files,
)
from ..dependencies import report_problem
from ..layers import Snapshot, file_of, is_delimited, raster_source, whole_delimited_file
from .places import destination, places_of

T = TypeVar("T")


class Call:
    """One run. It copies what it needs of every layer at once, since the user may remove one."""

    def __init__(self, algorithm: Any, parameters: Any, context: Any, feedback: Feedback) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.feedback = feedback
        self.results: dict[str, Any] = {}
        self.vectors: dict[str, Snapshot] = {}
        self.rasters: dict[str, list[RasterSource]] = {}
        self.long_tables: dict[str, LongTable | str] = {}  # a text file comes as its path
        self.text_files: dict[str, str] = {}  # behind the inputs that show all of one
        self.bare_files: set[str] = set()  # inputs given as a text file that is in no project
        self._sources: list[Any] = []  # a selection's features need their source alive
        self._readers: list[Any] = []  # of the vector inputs' features
        self._outputs: dict[str, Place] = {}
        try:
            self._check_outputs(self._take_inputs())
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Let go of the layers that were not read to their end.

        QGIS allows a file four open readers, and a fifth waits for ever. An error's traceback can
        keep this object, and so its readers, long after the run.
        """
        while self._readers:
            self._readers.pop().close()

    def read(self, kind: str, name: str) -> Any:
        """Read a parameter by the algorithm's method `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def is_set(self, name: str) -> bool:
        """Whether an optional parameter has a value."""
        return self.text(name) is not None

    def text(self, name: str) -> str | None:
        """A parameter as text, or None if it is unset."""
        return self.read("String", name) or None

    def real(self, name: str) -> float | None:
        """A parameter as a float, or None if it is unset."""
        return self.read("Double", name) if self.is_set(name) else None

    def whole(self, name: str) -> int | None:
        """A parameter as an integer, or None if it is unset."""
        return self.read("Int", name) if self.is_set(name) else None

    def choice(self, name: str, options: Iterable[T]) -> T:
        """The one of `options` whose place is that of an enum parameter's value."""
        return list(options)[self.read("Enum", name)]

    def fit(self) -> AnyFit:
        """The fit in FIT, once it is known that no output would replace an input of that fit."""
        fit = load_fit(self.read("File", "FIT"))
        check_spares(self._outputs.values(), fit.observations.files)
        return fit

    def accounting(self) -> Accounting:
        """The terms of the account, from those of their parameters that the algorithm has."""
        names = [field.name for field in dataclasses.fields(Accounting)]
        held = filter(self.algorithm.parameterDefinition, map(str.upper, names))
        values = {name.lower(): self.real(name) for name in held}
        return Accounting(**{name: value for name, value in values.items() if value is not None})

    def layer(self, name: str) -> Layer | None:
        """A vector input with all its features, or None if it is unset."""
        return self.vectors[name].read(self.feedback) if name in self.vectors else None

    def raster(self, name: str) -> RasterSource | None:
        """A raster input, or None if it is unset."""
        return next(iter(self.rasters[name]), None)

    def output(self, kind: str, name: str) -> str | None:
        """Call it once for each output: a temporary one gets a new name every time."""
        path = self.read(kind, name) or None
        if path:
            self.results[name] = path
        return path

    def report(self) -> str | None:
        """The report's path, once it is known that a report can be written there."""
        path = self.output("FileOutput", "REPORT")
        if path and (problem := report_problem()):
            raise InputError("output", f"{problem} To go on without it, leave the report out.")
        Destinations(report=path).check()
        return path

    def csv(self, name: str) -> str | None:
        """An output's path, once it is known that a table can be written there."""
        path = self.output("FileOutput", name)
        if path and not path.lower().endswith(".csv"):
            raise InputError("output", f"{name} is written as CSV. End '{path}' in .csv.")
        if path:
            check_writable(path)
        return path

    def style_when_loaded(
        self, path: str, style: Callable[[Any], None], variable: Variable = Variable.BIOMASS
    ) -> None:
        """A layer that is named after its output, such as "Mean biomass", names the variable."""
        if self.context.willLoadLayerOnCompletion(path):
            details = self.context.layerToLoadOnCompletionDetails(path)
            details.name = variable.reword(details.name)
            details.setPostProcessor(_Styler(style))

    def leave_unloaded(self, path: str) -> None:
        """An output that turned out empty is still written, but is not added to the project."""
        layers = self.context.layersToLoadOnCompletion()
        layers.pop(path, None)
        self.context.setLayersToLoadOnCompletion(layers)

    def name_when_loaded(self, output: str, name: str) -> None:
        """Name a temporary layer, unless a model or the user has named it."""
        path = self.results[output]
        if self.context.willLoadLayerOnCompletion(path):
            details = self.context.layerToLoadOnCompletionDetails(path)
            if details.name == self.algorithm.parameterDefinition(output).description():
                details.name = name

    def _take_inputs(self) -> dict[str, list[Place]]:
        """Returns the places that each input is read from."""
        places: dict[str, list[Place]] = {}
        for definition in self.algorithm.parameterDefinitions():
            name, kind = definition.name(), definition.type()
            if kind == "source" and self.parameters.get(name) not in (None, ""):
                long = name in self.algorithm.long_inputs
                places[name] = self._take_long_table(name) if long else self._take_vector(name)
            elif kind in ("raster", "multilayer"):
                places[name] = self._take_rasters(name, kind == "multilayer")
            elif kind == "file":
                path = self.read("File", name)
                files = table_files(path) if os.path.isdir(path) else [path]
                places[name] = [Place(str(file)) for file in files if file]
        return places

    def _take_vector(self, name: str) -> list[Place]:
        value, role, places = self.parameters[name], name.lower(), []
        if is_delimited(value):
            delimited.check_length(value, role)  # QGIS takes long to open a long file
            places.append(Place(value))
            if self._is_in_no_project(value):
                self.text_files[name] = value
                self.bare_files.add(name)
        source = self.read("Source", name)
        if source is None:
            if name in self.bare_files and self.algorithm.reads_itself(name, value):
                return places
            if not value:  # QGIS's null
                return []
            raise self._unopened(name)
        check_row_count(source.featureCount(), source.sourceName(), role)
        # The core repairs invalid polygons, and says so.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        features = source.getFeatures(QgsFeatureRequest(), unchecked)
        self._readers.append(features)
        self.vectors[name] = Snapshot.of(source, role, lambda: features)
        self._sources.append(source)

        whole = True
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            filtered = getattr(value, "filterExpression", "")
            whole = not (value.selectedFeaturesOnly or value.featureLimit >= 0 or filtered)
            value = value.source
        layer = self.algorithm.parameterAsVectorLayer({name: value}, name, self.context)
        if layer is not None:
            places += places_of(layer)
            self.vectors[name] = dataclasses.replace(self.vectors[name], path=file_of(layer))
            if whole:
                self.text_files[name] = whole_delimited_file(layer)
        return places

    def _take_long_table(self, name: str) -> list[Place]:
        value = self.parameters[name]
        if self.algorithm.reads_itself(name, value) and self._is_in_no_project(value):
            self.long_tables[name] = value
            return [Place(value)]
        source = self.read("Source", name)
        if source is None:
            if not value:  # QGIS's null
                return []
            raise self._unopened(name)
        features = source.getFeatures()
        self._readers.append(features)
        self.long_tables[name] = Snapshot.of(source, name.lower(), lambda: features).by_rows()
        self._sources.append(source)
        layer = self.read("VectorLayer", name)
        return [] if layer is None else places_of(layer)

    def _is_in_no_project(self, path: str) -> bool:
        return QgsProcessingUtils.mapLayerFromString(path, self.context, False) is None

    def _take_rasters(self, name: str, several: bool) -> list[Place]:
        value, band = self.parameters.get(name), None
        if self.algorithm.reads_itself(name, value):  # a folder of tiles
            self.rasters[name] = [RasterSource(value)]
            return [Place(file) for file in raster_files(value)]
        if several:
            layers = self.read("LayerList", name)
            if isinstance(value, list) and len(layers) < len(value):
                raise self._unopened(name)
        else:
            layer = self.read("RasterLayer", name)
            if layer is None and value:
                raise self._unopened(name)
            layers = [] if layer is None else [layer]
            if self.algorithm.parameterDefinition(f"{name}_BAND"):
                band = max(self.whole(f"{name}_BAND") or 0, 0) or None
        self.rasters[name] = [raster_source(layer, name.lower(), band) for layer in layers]
        return [place for layer in layers for place in places_of(layer)]

    def _check_outputs(self, inputs: dict[str, list[Place]]) -> None:
        outputs = self._outputs
        for definition in self.algorithm.destinationParameterDefinitions():
            place = destination(self.parameters.get(definition.name()), self.context)
            if place is not None:
                outputs[definition.name()] = place
        for output, replaced in self.algorithm.may_replace.items():
            if output in outputs:
                others = [place for name, place in outputs.items() if name != output]
                check_distinct(others, inputs.pop(replaced))
        check_distinct(outputs.values(), [place for found in inputs.values() for place in found])

    def _unopened(self, name: str) -> InputError:
        return InputError(
            name.lower(),
            f"The layer '{self.parameters[name]}' for {name} cannot be opened. Check its path.",
        )


class _Styler(QgsProcessingLayerPostProcessorInterface):
    # QGIS keeps only the C++ half, and without the Python half the override is lost.
    _alive: list[_Styler] = []  # noqa: RUF012

    def __init__(self, style: Callable[[Any], None]) -> None:
        super().__init__()
        self._style = style
        self._alive.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._style(layer)
