"""Pickles name modules. Those of earlier releases name private ones, and new ones must not.

Each sample holds every public function and class of its release, errors and warnings that it
raised, and callables with their arguments and results. Add samples; never rewrite one.
"""

import importlib
import pickle
import re

import pytest
from support import STORED, run_python

PUBLIC = ["", ".distributed", ".estimators", ".field", ".gauge", ".model", ".plot"]


def private_modules(value):
    return re.findall(rb"spdreg[\w.]*\._\w+", pickle.dumps(value, protocol=0))


@pytest.mark.parametrize("sample", ["names_1.pickle", "names_2.pickle"])
def test_a_sample_loads_before_spdreg_is_imported(sample):
    run_python(
        """
        import pickle, pkgutil, sys
        from numpy.testing import assert_allclose

        with open(sys.argv[1], "rb") as file:
            stored = pickle.load(file)
        for name, value in stored["functions"].items():
            assert value is pkgutil.resolve_name(name), name
        for error, message, kinds in stored["raised"]:
            assert str(error) == message
            assert set(kinds) <= {kind.__name__ for kind in type(error).__mro__}
        for function, arguments, expected in stored["calls"]:
            assert_allclose(function(*arguments), expected, rtol=1e-6)
        assert stored.get("tautology", True)
        """,
        STORED / sample,
    )


def test_a_former_module_is_found_first_thing():
    run_python(r"""
        import pickle

        mean = pickle.loads(b"cspdreg._means\nmean\n.")
        import spdreg

        assert mean is spdreg.mean
        # The samples lack this one, which needed PyTorch.
        error = pickle.loads(b"cspdreg._autograd\nSecondDerivativeError\n(Vtwice\ntR.")
        assert isinstance(error, NotImplementedError) and str(error) == "twice"
    """)


@pytest.mark.parametrize("name", PUBLIC)
def test_new_pickles_name_no_private_module(name):
    module = importlib.import_module(f"spdreg{name}")
    exported = [getattr(module, key) for key in module.__all__]
    assert private_modules(exported) == []
    assert pickle.loads(pickle.dumps(exported)) == exported


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("sample", sorted(STORED.glob("*.pickle")), ids=lambda path: path.stem)
def test_a_sample_that_is_stored_again_names_no_private_module(sample):
    assert private_modules(pickle.loads(sample.read_bytes())) == []
