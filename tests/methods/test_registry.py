"""Each method's record says what its function takes."""

import inspect

import pytest

from vamodels.methods.fitting import MODELS


@pytest.mark.parametrize("name", MODELS)
def test_a_record_lists_the_arguments_of_its_function(name):
    method = MODELS[name]
    arguments = dict(list(inspect.signature(method.load()).parameters.items())[1:])
    assert set(method.options) - {"sensitivity", "odds_ratios"} == set(arguments)
    required = "reference" in arguments and arguments["reference"].default is inspect.Parameter.empty
    assert method.needs_reference == required
