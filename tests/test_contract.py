"""What scripts and models may rely on. data/contract.json may be added to, and never changed."""

import inspect
import json
from pathlib import Path

from jzig import core
from jzig.core.analysis.areas import COLUMNS
from jzig.core.data.settings import Settings

ROOT = Path(__file__).parents[1]
CONTRACT = Path(__file__).parent / "data/contract.json"


def algorithms():
    from qgis.core import QgsApplication, QgsProcessingParameterDefinition

    found = {}
    for algorithm in QgsApplication.processingRegistry().providerById("jzig").algorithms():
        assert algorithm.shortHelpString()
        if " " in algorithm.name():  # the example model, whose outputs QGIS names
            continue
        required, parameters = [], {}
        for each in algorithm.parameterDefinitions():
            parameters[each.name()] = each.options() if each.type() == "enum" else [each.type()]
            optional = each.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
            required += [] if optional else [each.name()]
        outputs = sorted(output.name() for output in algorithm.outputDefinitions())
        found[algorithm.name()] = {
            "parameters": parameters,
            "required": required,
            "outputs": outputs,
        }
    return found


def python_api():
    members = {name: getattr(core, name) for name in core.__all__}
    members.update(Settings=Settings, Fit=lambda: None)
    errors = (core.JzigError,)
    return {
        name: list(inspect.signature(member).parameters)
        for name, member in members.items()
        if not (isinstance(member, type) and issubclass(member, errors))
    }


def test_algorithms_keep_their_ids_parameters_and_enum_order(processing):
    now = algorithms()
    for name, pinned in json.loads(CONTRACT.read_text())["algorithms"].items():
        assert set(now[name]["required"]) <= set(pinned["required"]), name
        assert set(now[name]["outputs"]) >= set(pinned["outputs"]), name
        for parameter, kind in pinned["parameters"].items():
            assert now[name]["parameters"][parameter][: len(kind)] == kind, (name, parameter)


def test_python_api_keeps_its_names_and_arguments():
    pinned, now = json.loads(CONTRACT.read_text()), python_api()
    for name, arguments in pinned["python"].items():
        assert [a for a in now[name] if a in arguments] == arguments, name
    assert issubclass(core.InputError, core.JzigError) and issubclass(
        core.Cancelled, core.JzigError
    )
    assert set(pinned["area columns"]) <= set(COLUMNS)
